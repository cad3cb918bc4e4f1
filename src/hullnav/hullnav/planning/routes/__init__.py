"""Routes for a disc-shaped robot: distance fields, graph search and smoothing."""
