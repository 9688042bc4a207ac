"""The data files that a user's function reads: noticing, identifying and shipping them."""
