"""Maps hullnav's reasons for failure to Nav2's error codes.

The codes are written as numbers, since Humble's messages define none.
"""

from collections.abc import Mapping
from typing import NamedTuple

ENDED_ON_REQUEST = ("cancelled", "preempted", "paused")
"""The reasons that are no failure. Nav2's code for them is 0."""

_POSE_UNKNOWN = (
    "no_transform",
    "stale_transform",
    "no_odometry",
    "stale_pose",
    "odometry_mismatch",
)
_NO_PATH = ("no_route", "too_narrow", "iterations")
_OBSTRUCTED = ("start_blocked", "goal_blocked", "blocked", "map_changed", *_NO_PATH)

_CONTROLLER = {
    **dict.fromkeys(("no_base", "command_type", "no_tracker", "tracker_lost", "busy"), 100),
    **dict.fromkeys(("stale_pose", "stale_transform", "non_finite_pose", "pose_jump"), 102),
    **dict.fromkeys(("invalid_plan", "wrong_frame", "wrong_robot", "map_changed"), 103),
    "blocked": 104,
    "stalled": 105,
    **dict.fromkeys(("outside_set", "residual"), 106),
    **dict.fromkeys(("clock", "stale_scan"), 107),
}
"""The codes of Nav2's FollowPath action, for failures while driving."""


class Codes(NamedTuple):
    """One action's error codes: `known` by reason, and `unknown` for every other reason."""

    known: Mapping[str, int]
    unknown: int

    def of(self, reason: str) -> int:
        """Return the code for a reason."""
        return 0 if reason in ENDED_ON_REQUEST else self.known.get(reason, self.unknown)


def _planner_codes(first: int) -> dict[str, int]:
    """Return the codes of a Nav2 planning action, whose numbers begin at `first`."""
    places = ("start_outside_map", "goal_outside_map", "start_blocked", "goal_blocked")
    return {
        **dict.fromkeys(_POSE_UNKNOWN, first + 2),
        **{reason: first + offset for offset, reason in enumerate(places, 3)},
        **dict.fromkeys(_NO_PATH, first + 8),
    }


PATH = Codes(_planner_codes(200), 200)
TO_POSE = Codes(_planner_codes(200) | _CONTROLLER, 200)
THROUGH_POSES = Codes(_planner_codes(300) | {"no_poses": 309} | _CONTROLLER, 300)
WAYPOINTS = Codes({}, 600)
SPIN = Codes(
    {"timeout": 701} | dict.fromkeys(_POSE_UNKNOWN, 702) | dict.fromkeys(_OBSTRUCTED, 703), 700
)
BACKUP = Codes(
    {"timeout": 711, "invalid_goal": 713}
    | dict.fromkeys(_POSE_UNKNOWN, 712)
    | dict.fromkeys(_OBSTRUCTED, 714),
    710,
)
