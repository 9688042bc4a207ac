"""The executor group."""
