"""Keeping clear of what the maps block, and where the robot is on them."""
