"""Planning while driving, from the map and the lasers."""
