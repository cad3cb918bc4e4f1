"""Nav2's interface, as a thin layer over the Navigate action."""
