"""Trained networks that run on NumPy: their features, their actions, and those that ship."""
