"""From a `Request` to stored rows: planning, tasks, executors and writing."""
