"""The built-in simulator, and trips judged on its ground truth."""
