"""What one cell can spell: a date, a time, a number or a unit."""
