"""Driving through a chain of cells."""
