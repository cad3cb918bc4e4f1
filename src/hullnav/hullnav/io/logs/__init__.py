"""Readers and writers of logs: the poses and commands that a model is learnt from."""
