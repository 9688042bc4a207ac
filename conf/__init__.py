"""Hydra configs: config.yaml and the groups scenario, allocator, sweep and executor."""
