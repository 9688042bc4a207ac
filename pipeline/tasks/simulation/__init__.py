"""From a case and some drops to their rows."""
