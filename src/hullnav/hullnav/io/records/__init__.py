"""Records: all that the safety filter was told and commanded, to check a drive afterwards.

`Navigator(record=...)` and `SafetyFilter(record=...)` write them, and `hullnav verify` and `hullnav
report` read them. docs/records.md gives the format.
"""
