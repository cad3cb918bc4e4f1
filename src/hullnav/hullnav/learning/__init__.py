"""From a robot to its model and its certified gains.

- `excitation/` drives the robot to record a log.
- `identification/` fits a model with error bounds to that log.
- `gain_schedule.py` solves the model's feedback gains, and `cache.py` keeps them on disk.
"""
