"""A user's own scenario, from a file or from pandas objects."""
