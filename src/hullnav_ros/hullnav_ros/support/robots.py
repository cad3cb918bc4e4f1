"""Telling one robot from another."""

from hullnav.model.robot import Robot


def mismatch(theirs: Robot, ours: Robot) -> str:
    """Say how the robot of a model or plan differs from the configured one; empty if in nothing."""
    keys = theirs.differences(ours)
    if not keys:
        return ""
    return f"is for robot {theirs.name}, which differs from this {ours.name} in {', '.join(keys)}"
