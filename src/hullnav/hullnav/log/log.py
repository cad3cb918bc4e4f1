"""A recording of a wheeled base."""

from dataclasses import dataclass

from hullnav.arrays import Array


@dataclass(frozen=True, eq=False)
class Log:
    """Poses and commands, each on its own clock ticks, in SI units.

    Attributes:
        pose_times: (n,) seconds, strictly increasing; may be uneven and have gaps.
        poses: (n, 3) x, y and yaw of the robot's centre in any fixed frame. Yaw may wrap.
        command_times: (m,) seconds on the same clock, strictly increasing.
        commands: (m, 2) v and omega, each held until the next.
        source: Where it came from, for messages.
        notes: What reading had to mend or leave out, counted, for the user to see.
    """

    pose_times: Array
    poses: Array
    command_times: Array
    commands: Array
    source: str = "log"
    notes: tuple[str, ...] = ()
