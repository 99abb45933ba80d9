"""What every other part builds on: array types, settings, size limits and atomic writes."""
