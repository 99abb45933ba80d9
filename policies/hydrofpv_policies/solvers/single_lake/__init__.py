"""Exact methods for one lake alone, which are quicker than the program."""
