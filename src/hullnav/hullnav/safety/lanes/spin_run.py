"""The estimate and the commands of a *spin*, a turn on the spot.

The *estimate* is the certified pose of the axle frame, whose origin the base spins about. Each step
it is *pulled* towards the measured pose by a clipped amount, so its centre stays in a disc that the
funnel has allowed for. The spin is cut into small angles, its *stations*, each with its own disc.

The *funnel* holds the proved error bounds of each station. Places are x + iy, in m.
"""

import cmath
import math

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import Twist
from hullnav.safety.lanes.estimate_history import Triple, pull
from hullnav.safety.lanes.funnel import Funnel, Run
from hullnav.safety.lanes.lane import Spin
from hullnav.safety.lanes.speed_profile import STOP_WITHIN


class SpinRun:
    """Turns the estimate to the spin's last heading.

    Attributes:
        pose: The estimate.
        station: The index of the estimate's station, counted along the whole funnel.
        level: The centre's distance from its nominal place, as a share of the disc's radius.
        profile: The safe yaw rates.
        position: Radians turned since that profile began.
    """

    mode = "spin"

    def __init__(self, funnel: Funnel, run: Run, spin: Spin) -> None:
        self._funnel, self._rows, self._spin, self.profile = funnel, run.rows, spin, run.profile
        self._centre = complex(funnel.path.places[run.rows.start])
        self._heading = float(funnel.path.headings[run.rows.start])
        self._pulls: list[float] = funnel.pulls[run.rows.start].tolist()
        self._radii: list[float] = funnel.wander[run.rows, 0].tolist()
        self._angle = spin.angle
        self._overrun_profile = run.profile
        """The yaw rates from which it can stop within the room that it has past its end."""
        self._side, self.position, self._rate = 1.0, 0.0, 0.0
        self.pose: Pose = (self._centre.real, self._centre.imag, self._heading)
        self.station, self.level = run.rows.start, 0.0

    @property
    def finished(self) -> bool:
        """Whether the last command was rest, at the end."""
        return not self._rate and abs(self.profile.end - self.position) <= STOP_WITHIN

    def enter(self, pose: Pose, station: int) -> None:
        """Begin at rest, near the first heading."""
        self.pose = (pose[0], pose[1], self._heading + wrap_angle(pose[2] - self._heading))
        self._aim()
        if self._side * self._spin.angle > 0 and self._spin.overrun:
            self._overrun_profile = self._funnel.spin_profile(
                self._spin, self.profile.end + self._spin.overrun
            )
        self._move(0.0, 0.0, 0.0)

    def resume(self, count: int, rate: float) -> None:
        """Begin at the first heading with this last |ω|, to stop within `count` stations."""
        self._angle, self._rate = float(self._spin.turns[:count].sum()), rate
        self._aim()

    def advance(self, seconds: float, error: Triple | None) -> None:
        """Move the estimate under the last command for up to a period.

        It is also pulled by a clipped share of `error`, the measured pose less the estimate.
        """
        turn = self._rate * self._funnel.model.axle.turn_gain * seconds
        bounds = [turn * each for each in self._pulls]
        ahead, left, pulled_turn = pull(error or (0, 0, 0), 0.0, turn, 0.0, bounds)
        self._move(ahead, left, turn + self._side * pulled_turn)

    def coast(self, seconds: float) -> bool:
        """Hold the last command for a late tick if it can still brake, and tell whether so."""
        turn = self._rate * self._funnel.model.axle.turn_gain * seconds
        if allowed := self._overrun_profile.allows(self.position, self.position + turn, self._rate):
            self._move(0.0, 0.0, turn)
        return allowed

    def command(self, wanted: float) -> Twist:
        """Return the command with the safe |ω| nearest to `wanted`. It turns back an overrun."""
        if not self._rate and self.position > self.profile.end + STOP_WITHIN:
            self._aim()
        self._rate = self.profile.next_speed(self.position, self._rate, wanted)
        return 0.0, self._side * self._rate if self._rate else 0.0

    def _aim(self) -> None:
        """Make a new profile, from the estimate's heading to the last heading."""
        left = self._heading + self._angle - self.pose[2]
        self._side, self.position = math.copysign(1, left), 0.0
        self.profile = self._overrun_profile = self._funnel.spin_profile(self._spin, abs(left))

    def _move(self, ahead: float, left: float, turn: float) -> None:
        """Move the estimate by metres in its own frame, and turn it on by `turn` rad."""
        x, y, yaw = self.pose
        yaw += self._side * turn
        self.position += turn
        share = (yaw - self._heading) / self._spin.angle if self._spin.angle else 0.0
        row = min(max(int(share * len(self._radii)), 0), len(self._radii) - 1)
        offset = complex(x, y) + complex(ahead, left) * cmath.rect(1, yaw) - self._centre
        # Turning back after an overrun is more turning than the radius allows for, so the centre
        # is held in its disc. What that leaves out shows as an offset of the robot.
        level = abs(offset) / max(self._radii[row], 1e-9)
        place = self._centre + offset / max(level, 1.0)
        self.pose = (place.real, place.imag, yaw)
        self.station, self.level = self._rows.start + row, min(level, 1.0)
