"""The floor that the lasers have shown to be free."""
