"""A river's dispatch as a mixed-integer linear program, and the searches over it."""
