"""Agents from other libraries: how to call them, and the environment that they were trained in."""
