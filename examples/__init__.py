"""Short examples. Run them from this folder; the tests do."""
