"""From rows of cells to one series: the header, the shape, the column, its rows and its unit."""
