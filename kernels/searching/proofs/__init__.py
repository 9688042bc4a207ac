"""The exact optimum, and proven bounds on it."""
