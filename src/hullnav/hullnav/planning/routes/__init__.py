"""Which way to go, for both guided planners: the map prepared, searched and smoothed."""
