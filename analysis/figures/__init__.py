"""Figures. A plot function takes a summary and an `ax`; its caller saves."""
