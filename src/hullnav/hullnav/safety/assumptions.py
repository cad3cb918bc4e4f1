"""What the laser's guarantees rest on, besides the model. No log of poses can show these."""

from dataclasses import dataclass

from hullnav.errors import InputError
from hullnav.files.documents import number_field
from hullnav.safety import figures

_RANGES = {
    "thinnest": (0.002, 1.0, "m"),
    "range_error": (0.0, 0.5, "m"),
    "no_return_range": (0.0, 100.0, "m"),
    "stamp_error": (0.0, 0.5, "s"),
    "scan_timeout": (0.1, 10.0, "s"),
    "start_clearance": (0.0, 2.0, "m"),
    "distance_drift": (0.0, 0.5, "m/m"),
    "heading_drift": (0.0, 0.5, "rad/m"),
    "turn_drift": (0.0, 0.5, "rad/rad"),
    "walker_speed": (0.0, 10.0, "m/s"),
    "creep_speed": (0.0, 1.0, "m/s"),
}


@dataclass(frozen=True)
class Assumptions:
    """What the user states of the laser, the odometry and the surroundings.

    Attributes:
        thinnest: No obstacle is thinner than this many metres where the laser's plane cuts it.
        range_error: No reading is longer than the truth by more than this many metres.
        no_return_range: A beam with no return met nothing within this many metres. At 0 it says
            nothing.
        stamp_error: No scan's stamp is more than this many seconds off the odometry's clock.
        scan_timeout: A laser that is silent for more than this many seconds stops the robot.
        start_clearance: Unseen floor is free within this many metres, plus twice the noise of a
            pose, of the robot where it is first put down.
        distance_drift: The most that the odometry's position drifts for each metre driven.
        heading_drift: The most that its heading drifts for each metre driven, rad/m.
        turn_drift: The most that its heading drifts for each radian turned.
        walker_speed: Nobody is faster than this, in m/s. At 0, people count as things.
        cautious: Whether to allow for someone who steps out from where the laser cannot see.
        creep_speed: Up to this speed, in m/s, people whom no laser can see are not allowed for.
        match_scans: Whether walls that the laser sees may be taken off the map, where the scans
            show the localiser to be wrong. Glass with a wall close behind it can fool this.
        no_return: What the lasers send for no return: "inf" as ROS asks, or "blank" if 0 and NaN
            mean that too. A sector that is masked by such readings then counts as open.
    """

    thinnest: float = 0.03
    range_error: float = 0.02
    no_return_range: float = 6.0
    stamp_error: float = 0.02
    scan_timeout: float = 1.0
    start_clearance: float = 0.15
    distance_drift: float = 0.03
    heading_drift: float = 0.02
    turn_drift: float = 0.04
    walker_speed: float = 1.6
    cautious: bool = False
    creep_speed: float = 0.15
    match_scans: bool = False
    no_return: str = "inf"

    def __post_init__(self) -> None:
        for name, (least, most, unit) in _RANGES.items():
            value = number_field(getattr(self, name), name)
            if not least <= value <= most:
                raise InputError(f"{name} must be from {least:g} to {most:g} {unit}: {value:g}")
            object.__setattr__(self, name, value)
        for name in ("cautious", "match_scans"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if not (isinstance(self.no_return, str) and self.no_return in ("inf", "blank")):
            raise InputError(f'no_return must be "inf" or "blank", not {self.no_return!r}')


def side_effects(assumed: Assumptions) -> list[str]:
    """Return what these settings do that their names do not say, as sentences."""
    if assumed.walker_speed and 0 < assumed.no_return_range < figures.PERSON_RANGE:
        return [
            f"With no_return_range at {assumed.no_return_range:g} m, someone may be unseen that "
            "near wherever a beam has no return. The robot then slows for them, perhaps to "
            f"creep_speed, {assumed.creep_speed:g} m/s."
        ]
    return []
