"""One module for each `hcnsim` command."""
