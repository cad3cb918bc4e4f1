"""Checks that a model or a plan was made for the robot that a node is configured with."""

from hullnav.model.robot import Robot


def mismatch(theirs: Robot, ours: Robot) -> str:
    """Say how a model's or plan's robot differs from the configured one; empty if they agree."""
    keys = theirs.differences(ours)
    if not keys:
        return ""
    return f"is for robot {theirs.name}, which differs from this {ours.name} in {', '.join(keys)}"
