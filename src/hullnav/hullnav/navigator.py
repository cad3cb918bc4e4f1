"""Driving to goals by laser, with or without a map: a helm and its guide in one object."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hullnav.control.controller import Controller
from hullnav.control.messages import Ending, Task
from hullnav.driver import PERIOD, Command
from hullnav.errors import InputError, NotCertifiableError
from hullnav.files.documents import array_field
from hullnav.io.run import Telemetry
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.maps.map import Map
from hullnav.model.maps.obstacle import MAX_COORDINATE
from hullnav.model.model import Model
from hullnav.planning.online.online_planner import PATIENCE, PLANNING_PERIOD, OnlinePlanner
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.polygon import Scan
from hullnav.safety.plans.plan import GOAL_TOLERANCE, HEADING_TOLERANCE, as_goal


class Navigator:
    """Finds and drives its own way: call `step` every `period` seconds, with the odometry.

    It has no clock. It commands zero until it has a goal and has seen the robot at rest.
    Once a trip has ended, the next `go_to` starts another.

    Args:
        model: From `learn`.
        world: From `load_map`. Without one, it finds its way by laser alone.
        assumptions: Of the laser, the odometry and people.
        patience: Seconds without progress after which it gives up.
        cache_folder: As for `Planner`.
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
        if model.lanes is None:
            raise NotCertifiableError(
                "The model has no bounds for lanes. Learn it from its log anew."
            )
        _require_positive(patience=patience)
        gain_schedule, assumed = (
            solve_gain_schedule(model, cache_folder),
            assumptions or Assumptions(),
        )
        self._controller = Controller(model, gain_schedule, assumed, record)
        self._guide = OnlinePlanner(model, gain_schedule, assumed, patience)
        self._advised = -math.inf
        self.set_map(world)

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
        worlds = () if world is None else (world,)
        self._controller.chart(worlds)
        self._guide.set_maps(worlds)

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Take the odometry frame's pose in the map, as AMCL publishes it. At first it is zero."""
        x, y, yaw = array_field([x, y, yaw], (3,), "the correction (x, y, yaw)").tolist()
        if max(abs(x), abs(y)) > MAX_COORDINATE:
            raise InputError(f"the correction must be within {MAX_COORDINATE:g} m: ({x:g}, {y:g})")
        self._controller.localization.correct((x, y, yaw))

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
            goal: Of the robot's centre.
            via: Places (x, y) to pass first, without stopping.
            position_tolerance: m.
            heading_tolerance: rad.
            max_speed: m/s.
        """
        limits = (position_tolerance, heading_tolerance, max_speed)
        _require_positive(**dict(zip(Task._fields[2:], limits, strict=False)))
        places = tuple((place[0], place[1]) for place in map(as_goal, via))
        task = Task(as_goal(goal), places, *limits)
        self._controller.begin(task)
        self._guide.begin(task)
        self._advised = -math.inf

    def stop(self, reason: str = "cancelled", detail: str = "") -> None:
        """Brake inside the certified sets. The status turns "stopped" once the robot is at rest."""
        self._controller.stop(Ending("stopped", reason, detail))

    def close(self) -> None:
        """Finish the record, if there is one. The robot may drive on, unrecorded."""
        self._controller.recorder.close()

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
        """Take a scan. It counts from the first `step` whose odometry is as new as its last beam.

        Args:
            t: When its first beam was taken, on the odometry's clock.
            ranges: m. NaN and 0 say nothing, +inf and `range_max` or more are no return, and −inf
                and readings below `range_min` block.
            angle_min: Of the first beam, rad, anticlockwise as seen from above.
            angle_increment: From beam to beam. For a laser that is upside down, negate both.
            range_min: m.
            range_max: m.
            mount: The laser's x, y and yaw on the robot.
            sweep_time: Seconds from the first beam to the last.
            laser: Its name, if there are several. By default the mount tells them apart.
        """
        try:
            readings, place = np.array(ranges, dtype=float), tuple(map(float, mount))
            layout = map(float, (angle_min, angle_increment, range_min, range_max))
            name = (
                " ".join(f"{round(each, 2) + 0.0:g}" for each in place) if laser is None else laser
            )
            scan = Scan(float(t), readings, *layout, place, float(sweep_time), name)  # type: ignore[call-arg, arg-type]
        except (TypeError, ValueError) as error:
            raise InputError(f"a scan must be made of numbers: {error}") from error
        self._controller.see(scan)

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given odometry from `measured_at` (default `t`)."""
        command = self._controller.step(t, x, y, yaw, measured_at)
        wait = PLANNING_PERIOD if command.v or command.omega else 2 * PERIOD
        if t - self._advised > wait - PERIOD / 2 and (situation := self._controller.situation()):
            self._advised = t
            try:
                self._controller.follow(self._guide.advise(situation))
            except (ArithmeticError, LookupError, ValueError) as error:
                # The host must go on stepping, or the robot would keep its last command.
                self.stop("planner_failed", f"{type(error).__name__}: {error}")
        return command


def _require_positive(**numbers: float) -> None:
    for name, value in numbers.items():
        if not (isinstance(value, int | float | np.number) and value > 0):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
