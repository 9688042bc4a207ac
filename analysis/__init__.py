"""The result format, reading it, statistics, figures and the report. Never simulates."""
