"""How gain_tracker drives a goal: along one fixed plan, or along the planner's local paths."""
