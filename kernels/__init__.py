"""The radio model and the allocators: arrays in, arrays out."""
