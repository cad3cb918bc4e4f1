"""Both ends of the actions: sending, serving and cancelling goals."""
