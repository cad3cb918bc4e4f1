"""The guided planner for a model with lanes."""
