"""A navigator's record: all that its guard was told, so that a trip can be checked afterwards."""
