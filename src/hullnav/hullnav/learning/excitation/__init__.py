"""The first drive, which records a log to learn from."""
