"""Driving to goals by laser, with or without a map: a planner and a controller behind a filter.

The planner makes local paths, the controller follows them, and the safety filter checks every
command. A *lane* is a path that certified feedback tracks, and the *gain schedule* holds that
feedback's gains.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hullnav.control.controller import Controller
from hullnav.driver import PERIOD, Command, Telemetry
from hullnav.errors import InputError
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, Ending, Task, as_goal
from hullnav.planning.online.online_planner import PATIENCE, PLANNING_PERIOD, OnlinePlanner
from hullnav.safety.assumptions import Assumptions
from hullnav.safety_filter import SafetyFilter


class Navigator:
    """Finds and drives its own way: call `step` every `period` seconds, with the odometry.

    It has no clock. It commands zero until it has a goal and has seen the robot at rest.
    Once a trip has ended, the next `go_to` starts another.

    Args:
        model: The robot's model, from `learn`.
        world: A map from `load_map`. Without one, it finds its way by laser alone.
        assumptions: What is assumed of the laser, the odometry and people.
        patience: Seconds without progress after which it gives up.
        cache_folder: Where certificates are kept between runs. By default $HULLNAV_CACHE, or
            hullnav's folder in the user's cache.
        record: A file to keep all trips in, for `verify_record`. Call `close` to finish it.

    Raises:
        NotCertifiableError: The model certifies no lane.
        InputError: The record cannot be opened. Later faults in writing it only warn.
    """

    period = PERIOD

    def __init__(
        self,
        model: Model,
        world: Map | None = None,
        *,
        assumptions: Assumptions | None = None,
        patience: float = PATIENCE,
        cache_folder: str | Path | None = None,
        record: str | Path | None = None,
    ) -> None:
        _require_positive(patience=patience)
        assumed = assumptions or Assumptions()
        self._filter = SafetyFilter(
            model, world, assumptions=assumed, cache_folder=cache_folder, record=record
        )
        self._core, gain_schedule = self._filter._core, self._filter._gain_schedule
        self._controller = Controller(model, gain_schedule, assumed)
        self._planner = OnlinePlanner(model, gain_schedule, assumed, patience)
        self._planner.set_maps(() if world is None else (world,))
        self._planned_at = -math.inf

    @property
    def telemetry(self) -> Telemetry:
        """How the last step went."""
        return self._controller.telemetry

    @property
    def blocked_at(self) -> tuple[float, float] | None:
        """The place in the map's frame that is to blame, if the trip was given up."""
        return self._controller.ending.where if self._controller.ending else None

    def set_map(self, world: Map | None) -> None:
        """Use another map, or none, from now on; while moving too."""
        self._filter.set_map(world)
        self._planner.set_maps(() if world is None else (world,))

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Take the odometry frame's pose in the map, as AMCL publishes it. At first it is zero."""
        self._filter.localize(x, y, yaw)

    def go_to(
        self,
        goal: Sequence[float],
        *,
        via: Sequence[Sequence[float]] = (),
        position_tolerance: float = GOAL_TOLERANCE,
        heading_tolerance: float = HEADING_TOLERANCE,
        max_speed: float = math.inf,
    ) -> None:
        """Head for (x, y) or (x, y, yaw) in the map's frame, in place of any other goal.

        Args:
            goal: Where the robot's centre is to stop.
            via: Places (x, y) to pass first, without stopping.
            position_tolerance: How near to the goal it must stop, m.
            heading_tolerance: How near to the goal's yaw it must stop, rad.
            max_speed: The speed limit for this trip, m/s.
        """
        limits = {
            "position_tolerance": position_tolerance,
            "heading_tolerance": heading_tolerance,
            "max_speed": max_speed,
        }
        _require_positive(**limits)
        places = tuple((place[0], place[1]) for place in map(as_goal, via))
        task = Task(as_goal(goal), places, **limits)
        self._core.set_task(task)
        self._controller.begin()
        self._planner.begin(task)
        self._planned_at = -math.inf

    def stop(self, reason: str = "cancelled", detail: str = "") -> None:
        """Brake inside the certified sets. The status turns "stopped" once the robot is at rest."""
        self._controller.stop(Ending("stopped", reason, detail))

    def close(self) -> None:
        """Finish the record, if there is one. The robot may drive on, unrecorded."""
        self._filter.close()

    def see(
        self,
        t: float,
        ranges: ArrayLike,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        mount: Sequence[float] = (0.0, 0.0, 0.0),
        sweep_time: float = 0.0,
        laser: str | None = None,
    ) -> None:
        """Take a scan, as `SafetyFilter.see` does.

        `ranges`, the angles and the range limits are those of ROS's LaserScan. `t` is the time of
        the first beam, and `sweep_time` the seconds to the last. `mount` is the laser's x, y and
        yaw on the robot, and `laser` its name, if there are several.
        """
        self._filter.see(
            t,
            ranges,
            angle_min=angle_min,
            angle_increment=angle_increment,
            range_min=range_min,
            range_max=range_max,
            mount=mount,
            sweep_time=sweep_time,
            laser=laser,
        )

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given odometry from `measured_at` (default `t`)."""
        pose, stamp = (float(x), float(y), float(yaw)), t if measured_at is None else measured_at
        command = self._core.step(t, pose, stamp, self._controller)
        self._filter._faults.report(self._core.snapshot())
        wait = PLANNING_PERIOD if command.v or command.omega else 2 * PERIOD
        if abs(t - self._planned_at) > wait - PERIOD / 2:
            self._plan(t)
        return command

    def _plan(self, t: float) -> None:
        try:
            if state := self._controller.robot_state():
                self._planned_at = t
                self._controller.follow(self._planner.plan(state))
        except Exception as error:
            # The host must go on stepping, or the robot would keep its last command.
            self.stop("planner_failed", f"{type(error).__name__}: {error}")


def _require_positive(**numbers: float) -> None:
    for name, value in numbers.items():
        if not (isinstance(value, int | float | np.number) and value > 0):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
