"""From the columns that tell the time to whole hours of real time."""
