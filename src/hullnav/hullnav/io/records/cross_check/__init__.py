"""A second opinion on a record: where the footprint was, against the scans, maps and goal.

Replaying a record through the guard repeats any fault of the guard. This check shares no geometry
with it, reads the events as they are stored, and refuses only what the record itself disproves.
"""
