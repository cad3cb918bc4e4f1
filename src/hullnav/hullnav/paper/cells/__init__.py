"""Lays cells along a route: the "guided" method, for a model or a trip that has no lanes."""
