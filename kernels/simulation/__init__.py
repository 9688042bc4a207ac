"""Drops as they go through their slots. Runs, `inspect` and the Python API all step this one simulation."""
