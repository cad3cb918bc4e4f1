"""Sending velocity commands to the robot, and logging them for the collector."""
