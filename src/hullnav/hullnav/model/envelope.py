"""The envelope: the commands that a log shows the base to obey.

Learning finds it and stores it in the `Model`. The planners and the safety filter keep every
command (v, ω) inside it, because the model's error bounds hold only there.
"""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from hullnav.errors import InputError
from hullnav.files.documents import number_field
from hullnav.model.robot import Robot

_SYMMETRIC_FIELDS = ("speed", "yaw_rate", "lateral", "acceleration", "yaw_acceleration")
"""The only limits that format 1 stored. It took each to hold in every direction."""

_LEAST_REVERSE_SPEED = 0.01
"""A limit on reversing of this speed or less, m/s, means no reversing at all."""


@dataclass(frozen=True)
class Envelope:
    """Limits on commands in one direction of travel. No bound holds outside them.

    Each limit holds both to the left and to the right, and lies within the robot's own limits.

    Attributes:
        speed: |v|, m/s.
        yaw_rate: |ω|, rad/s.
        lateral: |v ω|, m/s².
        acceleration: How fast |v| may rise, m/s².
        yaw_acceleration: How fast |ω| may rise, rad/s².
        braking: How fast |v| may fall, m/s².
        yaw_braking: How fast |ω| may fall, rad/s².
        turning_radius: The least |v / ω|, m; 0 if the base turns on the spot.
        steering_rate: How fast ω / v may change, 1/(m s), if the base cannot turn on the spot.
        reverse: The limits for driving backwards, or None if the log does not show that.
    """

    speed: float
    yaw_rate: float
    lateral: float
    acceleration: float
    yaw_acceleration: float
    braking: float
    yaw_braking: float
    turning_radius: float = 0.0
    steering_rate: float = 1e3
    reverse: "Envelope | None" = None

    @property
    def spins(self) -> bool:
        """Whether the base may turn on the spot."""
        return self.turning_radius == 0

    @property
    def speed_change(self) -> float:
        """The |v̇| that is allowed whichever way the base drives and its speed changes."""
        own = min(self.acceleration, self.braking)
        return min(own, self.reverse.speed_change) if self.reverse else own

    @property
    def yaw_rate_change(self) -> float:
        """The |ω̇| that is allowed whether the yaw rate rises or falls."""
        return min(self.yaw_acceleration, self.yaw_braking)

    def towards(self, direction: float) -> "Envelope | None":
        """Return the limits for speeds of this sign, or None if the base may not drive that way."""
        return self if direction >= 0 else self.reverse

    def reversing_at_most(self, speed: float) -> "Envelope":
        """Return these limits with reversing capped at `speed`, or forbidden if that is tiny."""
        if self.reverse is None or speed >= self.reverse.speed:
            return self
        return replace(
            self,
            reverse=replace(self.reverse, speed=speed) if speed > _LEAST_REVERSE_SPEED else None,
        )

    def summary(self) -> str:
        """Return the limits as a sentence without its full stop."""
        turning = "on the spot" if self.spins else f"no tighter than {self.turning_radius:.2f} m"
        back = f"{self.reverse.speed:.2f} m/s in reverse" if self.reverse else "no reversing"
        return (
            f"{self.speed:.2f} m/s, speeding up at {self.acceleration:.2f} and braking at "
            f"{self.braking:.2f} m/s^2; {self.yaw_rate:.2f} rad/s, at {self.yaw_acceleration:.2f} "
            f"and {self.yaw_braking:.2f} rad/s^2; turning {turning}; {back}"
        )

    def check(self, robot: Robot, name: str = "envelope") -> None:
        """Raise `InputError` if a limit is out of range, or beyond the robot's."""
        for key, least, most in (
            ("speed", 1e-3, robot.max_speed),
            ("yaw_rate", 1e-3, robot.max_yaw_rate),
            ("lateral", 1e-6, 1e3),
            ("acceleration", 1e-3, robot.max_acceleration),
            ("braking", 1e-3, robot.max_acceleration),
            ("yaw_acceleration", 1e-3, robot.max_yaw_acceleration),
            ("yaw_braking", 1e-3, robot.max_yaw_acceleration),
            ("turning_radius", robot.min_turning_radius, 1e3),
            ("steering_rate", 1e-3, 1e3),
        ):
            require_within(f"{name} {key}", getattr(self, key), least, most)
        if self.reverse:
            self.reverse.check(robot, "reverse")

    def to_dict(self, version: int) -> dict[str, Any]:
        """Return plain data, as a model of that format holds it."""
        data = asdict(self)
        return {key: data[key] for key in _SYMMETRIC_FIELDS} if version == 1 else data

    @classmethod
    def from_dict(cls, data: dict[str, Any], version: int) -> "Envelope":
        """Read what `to_dict` wrote. Format 1 took every limit to hold in every direction."""
        if version == 1:
            numbers = [number_field(data[key], key) for key in _SYMMETRIC_FIELDS]
            # Format 1 has no braking rates, so the two accelerations stand in for them.
            mirror = [*numbers, *numbers[-2:]]
            return cls(*mirror, reverse=cls(*mirror))  # type: ignore[misc, arg-type]
        values = {
            field.name: number_field(data[field.name], field.name) for field in fields(cls)[:-1]
        }
        if data["reverse"] is None:
            return cls(**values, reverse=None)
        return cls(**values, reverse=cls.from_dict(data["reverse"] | {"reverse": None}, version))


def require_within(name: str, value: float, least: float, most: float) -> None:
    """Raise `InputError` unless a stored number is in its range."""
    if not least <= value <= most:
        raise InputError(f"{name} is {value}; it must be from {least:g} to {most:g}")
