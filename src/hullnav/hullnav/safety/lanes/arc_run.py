"""The estimate and the commands along an arc: one twist, which is only ever scaled.

The *estimate* is the certified pose of the axle frame, whose origin the base turns about. Each step
it is *pulled* towards the measured pose by a clipped amount. The *funnel* bounds the pulls and the
errors at each short piece of the arc, its *stations*. *Travel* is distance with turning counted
too, in m. `arc.rates` are the distance, turn and travel that a unit of speed causes in a second. An
arc *slides* if it is gentle enough for a pull along it to follow its bend.
"""

import cmath
import math

import numpy as np

from hullnav.driver import PERIOD, Twist
from hullnav.model.axle import along_arc
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.estimate_history import Triple, pull
from hullnav.safety.lanes.funnel import Funnel, Run


class ArcRun:
    """Moves the estimate as the commands do, pulled towards the measurements within the bounds.

    Attributes:
        pose: The estimate, of the axle's frame.
        station: The index of the part of the arc that it is in.
        level: Its error as a share of what the funnel allows there.
        profile: The speeds that it keeps.
        position: The travel along the arc, m.
    """

    mode = "arc"

    def __init__(self, funnel: Funnel, run: Run, arc: Arc) -> None:
        self.arc, self.profile, self._envelope = arc, run.profile, funnel.model.envelope
        place = complex(funnel.path.places[0])
        self._start = self.pose = place.real, place.imag, float(funnel.path.headings[0])
        self._bounds = np.column_stack([funnel.wander[:, 0], funnel.errors[:, 1]])
        """For each station, the bounds on the distance from the path (m) and the heading (rad)."""
        # The funnel's pulls are for each metre, or on the spot for each radian.
        self._pulls = funnel.pulls[0] * (arc.rates[0] or abs(arc.rates[1]))
        self._last: Twist | None = None
        self._speed = self.position = self.level = 0.0
        self.station = 0

    def resume(self, count: int, last: Twist) -> None:
        """Begin after this command, and stop within `count` stations."""
        self.profile, self._last = self.profile.until(count), last

    def command(self, wanted: float) -> Twist:
        """Return the arc's twist, scaled to the safe speed nearest to `wanted`."""
        if self._last is None:
            self._speed = self.profile.next_speed(self.position, self._speed, wanted)
        else:
            self._speed = self.profile.speed_between(0.0, self._slowest_after(self._last), wanted)
            self._last = None
        share = self._speed / self.arc.speed
        return (share * self.arc.twist[0], share * self.arc.twist[1]) if share else (0.0, 0.0)

    def advance(self, seconds: float, error: Triple | None) -> None:
        """Hold the command for up to a period, pulled towards a measurement's error."""
        step, (distance, turn, _) = self._speed * seconds, self.arc.rates
        signed = self.arc.direction * distance
        bend = turn / signed if self.arc.slides else 0.0
        most = (step * self._pulls).tolist()
        along, across, swing = pull(error or (0, 0, 0), step * signed, step * turn, bend, most)
        if self.arc.slides:
            step, along = step + along / signed, 0.0
        self._move(step, complex(along, across), swing)

    def coast(self, seconds: float) -> bool:
        """Hold the last command for a late tick, if that leaves room to brake."""
        reached = self.position + self._speed * seconds * self.arc.rates[2]
        if allowed := self.profile.allows(self.position, reached, self._speed):
            self._move(self._speed * seconds, 0j, 0.0)
        return allowed

    def _slowest_after(self, last: Twist) -> float:
        """Return the least speed on this arc that can follow the last command."""
        v, omega = (part / self.arc.speed for part in self.arc.twist)
        envelope = self._envelope.towards(v) or self._envelope
        slowest = max(last[0] * v - envelope.braking * PERIOD, 0.0)
        if omega:
            turning = last[1] * math.copysign(1, omega) - envelope.yaw_rate_change * PERIOD
            slowest = max(slowest, turning / abs(omega))
        return min(slowest, self.arc.speed)

    def _move(self, step: float, shift: complex, swing: float) -> None:
        """Go along the arc by a speed times a time; then shift in the robot's frame, and turn."""
        distance, turn, travel = self.arc.rates
        signed = self.arc.direction * distance
        x, y, yaw = along_arc(self.pose, step * signed, step * turn)
        place = complex(x, y) + shift * cmath.rect(1, yaw)
        self.pose = place.real, place.imag, yaw + swing
        self.position += step * travel
        self.station = self.profile.station(self.position)

        driven = self.position / travel
        x, y, yaw = along_arc(self._start, driven * signed, driven * turn)
        errors = abs(place - complex(x, y)), abs(self.pose[2] - yaw)
        self.level = float((errors / self._bounds[self.station]).max())
