"""A second opinion on a record: where the footprint was, against the scans, maps and goal.

Replaying a record through the safety filter would repeat any bug in that filter. This check shares
no geometry with it, reads the events as they are stored, and refuses only what the record itself
disproves. `check.cross_check` is the entry point.
"""
