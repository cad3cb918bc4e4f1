"""The planner's model and map, and what it shows in RViz."""
