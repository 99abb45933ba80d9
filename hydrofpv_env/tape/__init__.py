"""A scenario laid out as the arrays that the kernel steps through."""
