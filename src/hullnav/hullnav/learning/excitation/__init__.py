"""The first drive, which records a log to learn from. Start reading at `excitation.py`."""
