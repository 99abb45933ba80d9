"""From rows of cells to a table: its header, its shape and its columns' names."""
