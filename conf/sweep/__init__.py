"""The sweep group."""
