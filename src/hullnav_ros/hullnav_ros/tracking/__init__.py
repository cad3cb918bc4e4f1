"""The tracker's trips: along one plan, or by a planner's advice."""
