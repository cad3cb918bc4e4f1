"""Where the obstacles are."""
