"""Readers and writers of maps, robots, logs, runs and records."""
