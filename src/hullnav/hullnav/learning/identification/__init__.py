"""From a log to a model with error bounds. Start reading at `learning.py`."""
