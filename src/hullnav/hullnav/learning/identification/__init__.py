"""From a log to a model with bounds."""
