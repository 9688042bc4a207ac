"""The scenario group."""
