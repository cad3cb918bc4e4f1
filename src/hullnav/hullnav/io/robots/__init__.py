"""Readers of the files that describe a robot."""
