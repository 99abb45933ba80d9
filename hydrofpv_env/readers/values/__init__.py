"""From a table with its times to one series: the column, its rows and its unit."""
