"""Runs the cross-check, which tests a record's poses without the safety filter's code.

Each stored event is passed to the checks of scans, maps and arrival. A step is a "pose" event and
the "command" after it. A *frame* is the map → odom transform (x, y, yaw): a pose event has the
localiser's, and may have a second one from matching scans to the map.
"""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from hullnav.errors import VerificationError
from hullnav.files.documents import fields_of
from hullnav.io.records.cross_check.arrival import TaskCheck
from hullnav.io.records.cross_check.history import History
from hullnav.io.records.cross_check.maps import Blocked, MapCheck
from hullnav.io.records.cross_check.scans import LaserCheck
from hullnav.io.records.reader import Record
from hullnav.model.maps.map import Map

_MOST_WAITING_SCANS = 256
"""Scans that may wait for the odometry to catch up with them. Older ones are dropped."""

_LONGEST_GAP = 1.0
"""Seconds between steps beyond which the odometry no longer places earlier returns."""
_CARRIED_DISTANCE = 0.1
"""Metres moved in one step, with no command, that show that the robot was moved by hand."""

_VIA_MISSED = 1.0
"""Metres. Via points have no tolerance, so passing one further off is remarked on, not refused."""

_MATCH_ERROR = 0.02
"""The least position error that a scan match may claim, m."""
_MATCH_SHIFT = 0.75
"""The most that a scan match may move the robot's position, m."""
_MATCH_TURN = 0.3
"""The most that a scan match may turn the robot's heading, rad."""

_LASER_CAUSES = ("obstacle", "unseen_floor", "too_near", "people", "sight")
"""Causes of a limit that only a scan can give. The last is from version 1 of records."""

Event = Mapping[str, Any]


def cross_check(record: Record, world: Map | None = None) -> tuple[str, ...]:
    """Check a record's poses against its scans, maps and goals; return remarks on what it lacks.

    Args:
        record: Its events should have been read once already, which refuses malformed ones.
        world: Check against this map instead of those that the record holds.

    Raises:
        VerificationError: Names the time and cause of the first thing that the record disproves.
    """
    check = _CrossCheck(record, world)
    for source, event in record.stored_events():
        try:
            with fields_of(source), np.errstate(all="ignore"):
                check.take(event)
        except VerificationError as error:
            when = f"At t = {check.time:.2f} s ({check.time - check.began:.1f} s into the record)"
            when = "Before the first step" if math.isnan(check.began) else when
            raise VerificationError(f"{when}: {error}.") from None
    return check.remarks()


class _CrossCheck:
    """The state of the cross-check while it reads one record.

    Attributes:
        time: The time of the latest step, s; NaN before the first.
        began: The time of the first step, s.
    """

    def __init__(self, record: Record, world: Map | None) -> None:
        self._record, self._robot, self._other_world = record, record.model.robot, world
        assert record.model.lanes is not None
        along, across, self._heading_noise = record.model.lanes.offset[:, 0].tolist()
        # The offset bounds at rest are the noise of a measured pose.
        self._pose_noise = math.hypot(along, across)
        self._maps = [] if world is None else [Blocked(world)]
        self._task: TaskCheck | None = None
        self._remarks: list[str] = []
        self._has_scans = self._has_returns = self._has_moved = False
        self._steps_by_match = 0
        self.time = self.began = math.nan
        self._begin_afresh()

    def _begin_afresh(self) -> None:
        """Forget past poses, scans and commands: at the start, after an abort or a clock reset."""
        latency = self._record.model.latency
        self._history, self._map_check = History(latency), MapCheck(self._robot.footprint, latency)
        self._lasers: dict[str, LaserCheck] = {}
        self._waiting_scans: deque[Event] = deque(maxlen=_MOST_WAITING_SCANS)
        self._pose: Event = {}
        self._commands_motion = False

    def take(self, event: Event) -> None:
        """Check the next stored event, and raise `VerificationError` if it disproves safety."""
        match event["event"]:
            case "maps" if self._other_world is None:
                self._maps = [
                    self._maps[each] if isinstance(each, int) else Blocked(Map.from_dict(each))
                    for each in event["worlds"]
                ]
            case "scan":
                self._has_scans = True
                self._waiting_scans.append(event)
            case "task":
                self._task = TaskCheck(event, self._commands_motion)
            case "pose":
                self._take_pose(event)
            case "command" if self._pose:
                self._take_command(event)
            case "ending":
                if event["status"] == "arrived":
                    self._check_arrival()
                self._task = None
            case "abort" | "reset":
                self._begin_afresh()

    def remarks(self) -> tuple[str, ...]:
        """Return sentences on what is suspicious in the record, but disproves nothing."""
        lacks = []
        if self._has_moved and not self._has_scans:
            lacks.append("It holds no scan, so it shows nothing of people or of unmapped things.")
        elif self._has_moved and not self._has_returns:
            lacks.append(
                "No scan holds a return: either nothing was in range or the laser is blind."
            )
        if self._steps_by_match:
            lacks.append(
                f"At {self._steps_by_match} steps the localiser puts the footprint on what the map "
                "blocks, and only a scan match says that it is clear."
            )
        return (*lacks, *self._remarks)

    def _take_pose(self, event: Event) -> None:
        before, history, stamp = self._pose, self._history, event["stamp"]
        self._pose, self.time = event, event["t"]
        self.began = self.time if math.isnan(self.began) else self.began
        self._check_stated_error(event["error"])
        frames = [frame for frame in (event["frame"], event.get("match")) if frame]
        history.add_pose(stamp, event["pose"], frames)
        moving = history.is_moving(stamp)
        if before:
            carried = not moving and math.dist(before["pose"], event["pose"]) > _CARRIED_DISTANCE
            if carried or self.time - before["t"] > _LONGEST_GAP:
                for laser in self._lasers.values():
                    laser.forget()
        self._check_scans(stamp)
        for laser in self._lasers.values():
            laser.check_pose()
        if moving and self._map_check.check_pose(self.time, event["pose"]):
            self._steps_by_match += 1

    def _check_stated_error(self, error: float) -> None:
        """Refuse a pose that claims to be placed on the map better than the robot's file allows."""
        least = self._robot.localization_error
        if self._record.assumed.match_scans and "match" not in self._pose:
            least = min(least, _MATCH_ERROR)
        if error < least:
            raise VerificationError(
                f"the localiser's error is given as {error:g} m, below the robot's "
                f"localization_error of {self._robot.localization_error:g} m"
            )

    def _check_scans(self, stamp: float) -> None:
        """Check the scans that the odometry has caught up with. Drop those that precede it."""
        for _ in range(len(self._waiting_scans)):
            scan = self._waiting_scans.popleft()
            if scan["t"] + scan["sweep_time"] > stamp:
                self._waiting_scans.append(scan)
            elif scan["t"] >= self._history.steps[0].stamp:
                if (name := scan["laser"]) not in self._lasers:
                    self._lasers[name] = LaserCheck(self._record, self._history, self._pose_noise)
                self._lasers[name].check_scan(scan)
                self._has_returns |= self._lasers[name].has_returns

    def _take_command(self, event: Event) -> None:
        # "hindrance" is the stored key for the cause of whatever limited the command.
        if event["hindrance"] in _LASER_CAUSES and not self._has_scans:
            raise VerificationError("a laser limited the command, but its scans are missing")
        self._commands_motion = any(event["twist"])
        self._has_moved |= self._commands_motion
        self._history.add_command(self.time, event["twist"])
        if event["taken"]:
            self._map_check.take(self.time, self._maps, self._history.frames[-1])
        if self._task:
            self._task.follow(self._history, self._commands_motion)

    def _check_arrival(self) -> None:
        if not (self._task and self._pose):
            raise VerificationError('it says "arrived" without a task or a pose')
        position_error = self._robot.localization_error + self._pose_noise
        heading_error = self._robot.heading_error + self._heading_noise
        if self._frame_may_be_a_match():
            position_error += _MATCH_SHIFT
            heading_error += _MATCH_TURN
        self._task.check_arrival(self._history, position_error, heading_error)
        self._remarks += [
            f"The trip that ended at {self.time:.1f} s passed {miss:.1f} m from its via point {n}."
            for n, miss in enumerate(self._task.via_misses, start=1)
            if miss > _VIA_MISSED
        ]

    def _frame_may_be_a_match(self) -> bool:
        """Tell whether the stored frame may be a scan match's, not the localiser's.

        Release 0.2.0 stored a match in place of the localiser's frame, which the goal is in.
        """
        matching = self._record.assumed.match_scans and self._has_scans and bool(self._maps)
        return matching and "match" not in self._pose and self._pose["error"] >= _MATCH_ERROR
