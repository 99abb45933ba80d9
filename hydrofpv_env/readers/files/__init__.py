"""From paths to rows of cells: archives, text, workbooks, JSON, XML and Parquet."""
