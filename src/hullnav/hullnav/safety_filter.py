"""A safety filter for any controller: the wanted twist in, and the nearest safe one out.

Each wanted twist is proposed to the filter's core, which passes it only if the robot could still
stop on floor that is known to be free. A *lane* is a path that certified feedback tracks; the
model's bounds for lanes serve for twists too. The *gain schedule* holds that feedback's gains.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from hullnav.control.fault_reporter import FaultReporter
from hullnav.control.twist_follower import SAME_TWIST, TwistFollower
from hullnav.driver import PERIOD, Command
from hullnav.errors import HullnavWarning, InputError, NotCertifiableError
from hullnav.files.documents import array_field
from hullnav.frames import carry
from hullnav.io.records.recorder import Recorder
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.maps.map import Map
from hullnav.model.maps.obstacle import MAX_COORDINATE
from hullnav.model.model import Model
from hullnav.safety.assumptions import Assumptions, side_effects
from hullnav.safety.core import FilterCore
from hullnav.safety.interface import CAUSES
from hullnav.safety.laser.scan import Scan


class SafetyFilter:
    """Stands between a controller and the wheels: call `step` every `period` seconds.

    It has no clock. It commands zero until it has seen the robot at rest, and has a map or a scan.

    Args:
        model: The robot's model, from `learn`.
        world: A map from `load_map`. What it blocks or leaves unknown is kept clear of too.
        assumptions: What is assumed of the laser, the odometry and people.
        cache_folder: Where certificates are kept between runs. By default $HULLNAV_CACHE, or
            hullnav's folder in the user's cache.
        record: A file to keep all steps in, for `verify_record`. Call `close` to finish it.

    Attributes:
        limited_at: The place (x, y) in the map's frame that limited the last command, if any did.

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
        cache_folder: str | Path | None = None,
        record: str | Path | None = None,
    ) -> None:
        if model.lanes is None:
            raise NotCertifiableError(
                "The model has no bounds for lanes. Learn it from its log anew."
            )
        assumed = assumptions or Assumptions()
        for effect in side_effects(assumed):
            warnings.warn(effect, HullnavWarning, stacklevel=2)
        # hullnav's own controllers propose whole lanes, not twists, so they use these directly.
        self._gain_schedule = solve_gain_schedule(model, cache_folder)
        self._recorder = Recorder(record, model, self._gain_schedule, assumed)
        self._core = FilterCore(model, self._gain_schedule, assumed, self._recorder.add)
        self._faults = FaultReporter(lambda text: warnings.warn(text, HullnavWarning, stacklevel=4))
        self._follower = TwistFollower(model)
        self.limited_at: tuple[float, float] | None = None
        self.set_map(world)

    def set_map(self, world: Map | None) -> None:
        """Use another map, or none, from now on; while moving too."""
        if not (world is None or isinstance(world, Map)):
            raise InputError(f"the map must come from load_map, not be a {type(world).__name__}")
        self._core.set_maps(() if world is None else (world,))

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Take the odometry frame's pose in the map, as AMCL publishes it. At first it is zero."""
        x, y, yaw = array_field([x, y, yaw], (3,), "the correction (x, y, yaw)").tolist()
        if max(abs(x), abs(y)) > MAX_COORDINATE:
            raise InputError(f"the correction must be within {MAX_COORDINATE:g} m: ({x:g}, {y:g})")
        self._core.maps.localization.correct((x, y, yaw))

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
            ranges: The readings, m. NaN and 0 say nothing, +inf and `range_max` or more are no
                return, and −inf and readings below `range_min` block.
            angle_min: The first beam's angle, rad, anticlockwise as seen from above.
            angle_increment: The radians from beam to beam. For a laser that is upside down, negate
                both angles.
            range_min: The least range that the laser measures, m.
            range_max: The greatest range that it measures, m.
            mount: The laser's x, y and yaw on the robot.
            sweep_time: Seconds from the first beam to the last.
            laser: Its name, if there are several. By default the mount tells them apart.
        """
        scan = Scan.of(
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
        self._core.see(scan)

    def step(
        self,
        t: float,
        x: float,
        y: float,
        yaw: float,
        v: float,
        omega: float,
        measured_at: float | None = None,
    ) -> Command:
        """Return the safe command that is nearest to the wanted one.

        If that is not the wanted one, its `reason` and `detail` say why. After a fault, such as a
        jump of the odometry, its status is "stopped" until the robot has been seen at rest.

        Args:
            t: The present time, s.
            x: The robot's x by odometry, m.
            y: The robot's y by odometry, m.
            yaw: The robot's heading by odometry, rad.
            v: The wanted speed, m/s. A twist that is not finite asks for a stop.
            omega: The wanted yaw rate, rad/s.
            measured_at: When that pose held; by default `t`.
        """
        try:
            t, x, y, yaw, v, omega = map(float, (t, x, y, yaw, v, omega))
            stamp = t if measured_at is None else float(measured_at)
        except (TypeError, ValueError) as error:
            raise InputError(f"the time, pose and twist must be numbers: {error}") from error
        is_finite = math.isfinite(v) and math.isfinite(omega)
        self._follower.wanted = (v, omega) if is_finite else (0.0, 0.0)
        command = self._core.step(t, (x, y, yaw), stamp, self._follower)
        self._faults.report(self._core.snapshot())
        self.limited_at = None
        if fault := self._follower.fault:
            return replace(command, reason=fault.reason, detail=fault.detail)
        if not is_finite:
            detail = f"the wanted twist is ({v}, {omega})"
            return replace(command, reason="non_finite_twist", detail=detail)
        if math.dist((command.v, command.omega), (v, omega)) <= SAME_TWIST:
            return Command(v, omega)
        return self._explained(command)

    def close(self) -> None:
        """Finish the record, if there is one. The robot may drive on, unrecorded."""
        self._recorder.close()

    def _explained(self, command: Command) -> Command:
        cause, where = self._follower.limit
        cause = cause or "dynamics"
        detail = CAUSES[cause]
        if where is not None:
            # Transform the place, x + iy, from the odometry's frame into the map's.
            place = carry(self._core.maps.pose.frame, where)
            self.limited_at = place.real, place.imag
            detail += f", at ({place.real:.2f}, {place.imag:.2f})"
        return replace(command, reason=cause, detail=detail)
