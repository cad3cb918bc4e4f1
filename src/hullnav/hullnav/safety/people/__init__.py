"""Stopping in time for people."""
