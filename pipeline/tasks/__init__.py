"""What a task does. The same code runs on a Ray worker, in a thread and inline."""
