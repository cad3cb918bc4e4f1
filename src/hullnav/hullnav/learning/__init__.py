"""From a robot to its model and its certified gains."""
