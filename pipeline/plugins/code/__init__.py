"""A user's code, from a module or a cell: copying and identifying it."""
