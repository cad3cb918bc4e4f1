"""Telling one robot from another."""

from hullnav.robot import Robot


def mismatch(theirs: Robot, ours: Robot) -> str:
    """Say how the robot of a model or plan differs from the configured one; empty if in nothing."""
    ours_fields = ours.to_dict()
    keys = [key for key, value in theirs.to_dict().items() if value != ours_fields[key]]
    if not keys:
        return ""
    return f"is for robot {theirs.name}, which differs from this {ours.name} in {', '.join(keys)}"
