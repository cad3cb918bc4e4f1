"""The default planner: find a route, then lay cells along it."""
