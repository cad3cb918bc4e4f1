"""The guided planner of cells, for a model or a trip that has no lanes."""
