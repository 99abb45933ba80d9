"""Runs policies through a split's episodes, beside `flat` and the oracle."""
