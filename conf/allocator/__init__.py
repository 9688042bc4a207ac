"""The allocator group."""
