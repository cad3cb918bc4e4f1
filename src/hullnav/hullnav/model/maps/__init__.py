"""The geometry of maps."""
