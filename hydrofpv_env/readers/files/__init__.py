"""From paths to rows of cells: archives, text, workbooks and JSON."""
