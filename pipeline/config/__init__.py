"""From overrides and users' files to a checked `Request`. Loads neither Ray, Numba nor matplotlib."""
