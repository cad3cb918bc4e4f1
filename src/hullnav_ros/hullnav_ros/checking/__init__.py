"""Finding what would keep a running robot from navigating."""
