"""`Model`: what is learnt about a wheeled base, and its file format.

`learn` makes it, and every planner and controller works from it. Units are SI, and the body's frame
has x forward and y left.

- The *envelope* is the commands that the log shows the base to obey.
- The *estimate* is the certified state. It follows the commands, one latency ahead of the robot.
  The *offset* is the measured pose's distance from the estimate of one latency ago.
- A *lane* is a path of short arcs that certified feedback tracks. A *spin* is a turn on the spot.
- A *cell* is the paper's box with an invariant set in it. A *gear* is the point that it steers.
"""

import math
import warnings
from dataclasses import Field, asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import PERIOD
from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import (
    array_field,
    dump_document,
    fields_of,
    number_field,
    read_document,
)
from hullnav.files.write import write_atomically
from hullnav.model.axle import Axle
from hullnav.model.envelope import Envelope, require_within
from hullnav.model.lane_bounds import LaneBounds
from hullnav.model.robot import Robot
from hullnav.version import RELEASE

_FORMAT_VERSION = 2
_ROBOT_FIELDS_OF_FORMAT_2 = ("heading_error", "min_turning_radius", "laser_mask", "height")
MAX_LATENCY = 1.0
"""The longest delay from a command to its effect that a model may have, s."""

HEADING_AUTHORITY = (0.3, 0.35, 0.02)
"""(c_v, c_ω, c_0): the estimator corrects its heading by at most c_v|v| + c_ω|ω| + c_0 rad/s."""

_TURNING_SHARE = 0.65
"""The share of a cell's acceleration limit that is kept for turning. The input gets the rest."""

_SWING_SHARE = 0.35
"""The share of the pose tolerance by which a step in heading may move the farthest corner."""

_ROUNDING = 0.999
"""The factor that keeps a cell's limits strictly inside the envelope, despite rounding."""


@dataclass(frozen=True)
class Gear:
    """A steering point p on the body's x axis, and the bounds that the log gives for it.

    The estimate of p obeys p⁺ = p + Ts (w + r), where w is p's commanded world velocity and
    |r|² ≤ ρ²|w|² + δ².

    Attributes:
        name: What messages call it.
        distance: d, metres ahead of the centre; negative behind.
        top_speed: The largest |v| for which these bounds hold, m/s.
        memory: Metres of travel over which the estimator forgets a position error.
        growth: ρ, by which the residual r may grow with the speed.
        floor: δ, the bound on the residual at rest, m/s.
        offset_bound: How far the measured point may be from the estimate of one latency ago, m.
        coverage: The share of held-out samples within the residual bound.
    """

    name: str
    distance: float
    top_speed: float
    memory: float
    growth: float
    floor: float
    offset_bound: float
    coverage: float

    def residual_bound(self, speed: float) -> float:
        """Return the bound on |r| when |w| is `speed`."""
        return math.hypot(self.growth * speed, self.floor)


@dataclass(frozen=True, eq=False)
class Model:
    """What a log says about a base.

    Attributes:
        robot: Its footprint and limits.
        gain: G, (3, 2): the command (v, ω) causes the body twist (v_x, v_y, ω_z) = G (v, ω).
        latency: τ, seconds from a command to its effect.
        envelope: Where the model holds.
        gears: The steering points that can be certified, for cells.
        findings: What the user should know about the log, as sentences.
        version: The format that it was learnt in, and is saved in.
        lanes: The bounds for lanes and spins, if the log supports them.
        release: The hullnav release that made it; None if its file is from before 0.3.0.
    """

    robot: Robot
    gain: Array
    latency: float
    envelope: Envelope
    gears: tuple[Gear, ...]
    findings: tuple[str, ...] = ()
    version: int = _FORMAT_VERSION
    lanes: LaneBounds | None = None
    release: str | None = RELEASE

    @cached_property
    def axle(self) -> Axle:
        """The frame in which the base moves as a unicycle, which is the one that lanes steer."""
        return Axle.of(self.gain)

    @property
    def lane_tolerance(self) -> Array:
        """What a lane adds to its offset bounds, to ride out the localiser's steps.

        The three entries are along the path (m), across it (m) and in heading (rad).
        """
        robot = self.robot
        heading = max(robot.heading_error, _SWING_SHARE * robot.pose_tolerance / robot.reach())
        return np.array([robot.pose_tolerance, robot.pose_tolerance, heading])

    @property
    def pivot(self) -> float:
        """Metres ahead of the centre at which the body turns on the spot."""
        return float(-self.gain[1, 1] / self.gain[2, 1])

    @property
    def has_cells(self) -> bool:
        """Whether the paper's cells can be certified."""
        return any(self.direction(gear) > 0 for gear in self.gears)

    def steering_map(self, gear: Gear) -> Array:
        """Return M, (2, 2), with which the command u moves p at M u in the body's frame."""
        return np.array([self.gain[0], self.gain[1] + gear.distance * self.gain[2]])

    def direction(self, gear: Gear) -> int:
        """Return 1 if the robot settles into driving forwards behind this point, −1 if back."""
        return 1 if self.steering_map(gear)[1, 1] * self.gain[2, 1] > 0 else -1

    def offset_margin(self, gear: Gear) -> float:
        """Return how far the true steering point is assumed to be from its estimate, at most."""
        swing = abs(gear.distance) * self.robot.heading_error
        return gear.offset_bound + self.robot.localization_error + swing

    def clearance(self, gear: Gear) -> float:
        """Return the radius about p's estimate that holds the robot at every heading."""
        return self.robot.reach(gear.distance) + self.offset_margin(gear)

    def any_heading_limits(self, gear: Gear) -> tuple[float, float]:
        """Return (V, a) such that |w| ≤ V and |ẇ| ≤ a keep the envelope at every heading.

        On a base that does not reverse, that is at every heading from which w leads forwards.

        The command is u = N R(θ)ᵀ w with N = M⁻¹, so |u_i| ≤ |N_i| V and
        |u̇_i| ≤ |N_i| (a + Θ V), where Θ = κ V + c_0 bounds the rate of the estimated heading.
        """
        inverse, envelope = np.linalg.inv(self.steering_map(gear)), self.envelope
        per_speed, per_yaw_rate = np.linalg.norm(inverse, axis=1).tolist()
        c_v, c_omega, c_0 = HEADING_AUTHORITY
        kappa = float(np.linalg.norm(self.gain[2] @ inverse)) + c_v * per_speed
        kappa += c_omega * per_yaw_rate
        budget = min(envelope.speed_change / per_speed, envelope.yaw_rate_change / per_yaw_rate)
        back = envelope.reverse or envelope
        speed = min(
            (math.sqrt(c_0**2 + 4 * kappa * _TURNING_SHARE * budget) - c_0) / (2 * kappa),
            min(gear.top_speed, back.speed) / per_speed,
            envelope.yaw_rate / per_yaw_rate,
            math.sqrt(min(envelope.lateral, back.lateral) / (per_speed * per_yaw_rate)),
        )
        return _ROUNDING * speed, _ROUNDING * (budget - (kappa * speed + c_0) * speed)

    def summary(self) -> str:
        """Return the gains, latency, bounds, coverage and certified speeds as a table."""
        lines = [
            f"Model of {self.robot.name}: speed gain {self.gain[0, 0]:.3f}, turn gain "
            f"{self.gain[2, 1]:.3f}, latency {self.latency:.2f} s",
            f"Covered: {self.envelope.summary()}",
        ]
        if self.lanes:
            lines.append(self.lanes.summary())
        if self.gears:
            lines.append(
                "gear          d [m]   rho  delta [m/s]  held out  offset [m]  clearance [m]  "
                "speed [m/s]: aligned, any heading"
            )
        lines += [
            f"{gear.name:<12} {gear.distance:6.3f} {gear.growth:5.2f} {gear.floor:12.4f} "
            f"{gear.coverage:9.1%} {gear.offset_bound:11.3f} {self.clearance(gear):14.3f}  "
            f"{gear.top_speed:20.2f}, {self.any_heading_limits(gear)[0]:.2f}"
            for gear in self.gears
        ]
        return "\n".join([*lines, *self.findings])

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain data."""
        return {
            "robot": {
                key: value
                for key, value in self.robot.to_dict().items()
                if self.version > 1 or key not in _ROBOT_FIELDS_OF_FORMAT_2
            },
            "period": PERIOD,
            "gain": self.gain.tolist(),
            "latency": self.latency,
            "envelope": self.envelope.to_dict(self.version),
            "gears": [asdict(gear) for gear in self.gears],
            "findings": list(self.findings),
        } | ({"lanes": self.lanes and self.lanes.to_dict()} if self.version > 1 else {})

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Model":
        """Read what `to_dict` wrote, refusing values that no log could have given."""
        if data["period"] != PERIOD:
            raise InputError(f"period must be {PERIOD} s, not {data['period']}")
        if not isinstance(data["findings"], list):
            raise InputError("findings must be a list of sentences")
        version = 2 if "braking" in data["envelope"] else 1
        model = cls(
            robot=Robot.from_dict({"heading_error": 0.0} | data["robot"]),
            gain=array_field(data["gain"], (3, 2), "gain"),
            latency=number_field(data["latency"], "latency"),
            envelope=Envelope.from_dict(data["envelope"], version),
            gears=tuple(
                Gear(str(gear["name"]), *_numbers(gear, fields(Gear)[1:])) for gear in data["gears"]
            ),
            findings=tuple(str(finding) for finding in data["findings"]),
            version=version,
            lanes=LaneBounds.from_dict(data["lanes"]) if version > 1 and data["lanes"] else None,
        )
        model.check()
        if version == 1:
            warnings.warn(
                f"This model of {model.robot.name} is of format 1, which took speeding up as "
                "evidence of braking, and one direction for the other. Its braking was never "
                "shown: learn it again from its log.",
                HullnavWarning,
                stacklevel=3,
            )
        return model

    def check(self) -> None:
        """Raise `InputError` if a value is out of range."""
        robot, envelope = self.robot, self.envelope
        require_within("latency", self.latency, 0.0, MAX_LATENCY)
        envelope.check(robot)
        if self.gears and not envelope.spins:
            raise InputError("a base that does not turn on the spot has no gears")
        require_within("the largest gain", float(np.abs(self.gain).max()), 1e-3, 1e3)
        for gear in self.gears:
            require_within(f"{gear.name} distance", gear.distance, -10.0, 10.0)
            require_within(f"{gear.name} top_speed", gear.top_speed, 1e-3, envelope.speed)
            require_within(f"{gear.name} coverage", gear.coverage, 0.0, 1.0)
            for name in ("memory", "growth", "floor", "offset_bound"):
                require_within(f"{gear.name} {name}", getattr(gear, name), 1e-6, 1e3)
            if np.linalg.cond(self.steering_map(gear)) > 1e4:
                raise InputError(f"the {gear.name} steering point cannot be moved sideways")
        if self.lanes:
            self.lanes.check()
            require_within("the turn gain", float(self.gain[2, 1]), 0.05, 20.0)
            require_within("the speed gain", self.axle.speed_gain, 0.05, 20.0)
        elif not self.has_cells:
            raise InputError("the model has no lanes and no forward gear")

    def save(self, path: str | Path) -> None:
        """Write the model as JSON, atomically."""
        write_atomically(path, dump_document("model", self.version, self.to_dict(), self.release))


def load_model(path: str | Path) -> Model:
    """Read a model that `Model.save` wrote."""
    document = read_document(path, "model", _FORMAT_VERSION)
    with fields_of(str(path)):
        return replace(Model.from_dict(document), release=document.get("release"))


def _numbers(data: dict[str, Any], wanted: tuple[Field[Any], ...]) -> list[float]:
    return [number_field(data[field.name], field.name) for field in wanted]
