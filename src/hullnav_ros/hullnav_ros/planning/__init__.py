"""planner_server's model, maps and planners, and what it shows in RViz."""
