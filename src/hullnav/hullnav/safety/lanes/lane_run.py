"""The estimate and the commands along one *run*: the lanes between two stops.

A *lane* is a path of short arcs, the *stations*, that certified feedback tracks. The *estimate* is
the certified state z = [e, θ, k]: the distance left of the path (m), the heading error (rad), and
the curvature that is commanded on top of the path's own (1/m). Its *gauge* is 1 on the edge of the
certificate's invariant hull. Poses are of the axle frame, in which the base moves as a unicycle.

The estimate obeys the certified linear model by construction. Whatever the true kinematics and the
measurements ask beyond the linear step is clipped to the station's bounds. The rest shows as an
*offset* between the robot and the estimate, which is watched.
"""

import math

import numpy as np

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import PERIOD, Twist
from hullnav.model.axle import along_arc
from hullnav.safety.lanes.estimate_history import Triple, clip, pull
from hullnav.safety.lanes.funnel import Funnel, Run
from hullnav.safety.lanes.lane import SINE_REMAINDER, Lane, steering_drift
from hullnav.safety.lanes.speed_profile import STOP_WITHIN

_TURN_PASSES = 2
"""Passes that find how far along the path a step ends, and so how much the path turns in it."""

_PROJECTION_PASSES = 4
"""Arcs that are tried in turn, at most, to find the one beside a pose."""


class LaneRun:
    """Steers by the certificate's interpolated gain, at the speeds that the run's profile allows.

    Attributes:
        station: The index of the estimate's station, counted along the whole funnel.
        level: The estimate's gauge as a share of its bound there. Up to 1, it is certified.
        profile: The safe speeds.
        position: The estimate's metres along the run.
        state: z.
    """

    mode = "lane"

    def __init__(self, funnel: Funnel, run: Run) -> None:
        path, rows = funnel.path, run.rows
        self._first, self.profile, self._axle = rows.start, run.profile, funnel.model.axle
        self._direction = float(path.directions[rows.start])
        self._half_turn = 0.0 if self._direction > 0 else math.pi
        """The angle from the robot's heading to its direction of travel, rad."""
        lengths, places = path.lengths[rows], path.places[rows]
        columns = (np.cumsum(lengths) - lengths, places.real, places.imag)
        curves = (path.headings[rows] + self._half_turn, path.turns[rows] / lengths)
        self._arcs: list[list[float]] = np.column_stack([*columns, *curves]).tolist()
        """For each station: its first position, x, y and direction of travel, and its curvature."""
        self._pulls: list[list[float]] = funnel.pulls[rows].tolist()
        self._gauges: list[float] = np.sqrt(funnel.levels[rows]).tolist()
        self._inner_gauges: list[float] = np.sqrt(funnel.inner_levels[rows]).tolist()
        segments = (path.segments[owner] for owner in path.owners[rows].tolist())
        self._gain_schedule = [
            segment.gain_entry for segment in segments if isinstance(segment, Lane)
        ]
        drifts = {
            gain_entry: steering_drift(funnel.model, gain_entry.step)
            for gain_entry in set(self._gain_schedule)
        }
        self._steering_drifts = [drifts[gain_entry] for gain_entry in self._gain_schedule]
        self.position, self._speed, self._turning, self._input = 0.0, 0.0, 0.0, 0.0
        self.state: Triple = (0.0, 0.0, 0.0)
        self.station, self.level = rows.start, 0.0

    @property
    def finished(self) -> bool:
        """Whether the last command was rest, at the end."""
        return not self._speed and self.profile.end - self.position <= STOP_WITHIN

    @property
    def pose(self) -> Pose:
        """The estimate, as a pose of the axle frame."""
        start, x, y, heading, curvature = self._arcs[self.station - self._first]
        along, (across, error, _) = self.position - start, self.state
        x, y, heading = along_arc((x, y, heading), along, curvature * along)
        x, y = x - across * math.sin(heading), y + across * math.cos(heading)
        return x, y, heading + error - self._half_turn

    def enter(self, pose: Pose, station: int) -> None:
        """Begin at rest near a station. `level` then tells whether that is certified."""
        position, across, error = self._project(pose, self._arcs[station - self._first][0])
        gain_entry = self._gain_schedule[self.profile.station(position)]
        self._place(position, (across, error, gain_entry.curvature_at_rest(across, error)))

    def resume(self, count: int, speed: float, state: Triple) -> None:
        """Begin at the first arc with this last |v| and state, to stop within `count` stations."""
        self._speed, self.profile = speed, self.profile.until(count)
        self._place(0.0, state)

    def advance(self, seconds: float, error: Triple | None) -> None:
        """Move the estimate under the last command for up to a period.

        It is also pulled by a clipped share of `error`, the measured pose less the estimate.
        """
        if not self._speed:
            return
        row, length = self.station - self._first, self._speed * self._axle.speed_gain * seconds
        signed, turn = self._direction * length, self._turning * seconds
        moved = along_arc(self.pose, signed, turn)
        position, across, heading = self._project(moved, self.position + length)
        (e, theta, k), quarter = self.state, self._gain_schedule[row].step / 4
        (along, slip, drift), steering = self._pulls[row], self._steering_drifts[row]
        bounds = (
            length * along,
            length * (slip + steering[0] * abs(k)),
            length * (drift + steering[1] * abs(k)),
        )
        slide, sideways, pulled_turn = pull(error or (0, 0, 0), signed, turn, turn / signed, bounds)

        # The new state may differ from the linear step only by what the certificate allows for.
        linear = (e + length * (theta + quarter * k), theta + length * k)
        slack = length * (SINE_REMAINDER * abs(theta) + quarter * abs(k))
        across = linear[0] + clip(
            across + self._direction * sideways - linear[0], bounds[1] + slack
        )
        heading = linear[1] + clip(heading + pulled_turn - linear[1], bounds[2])
        least, most = self.profile.advance_range(row, self._speed * seconds)
        position = self.position + min(
            max(position + self._direction * slide - self.position, least), most
        )
        self._place(position, (across, heading, k + length * self._input))

    def coast(self, seconds: float) -> bool:
        """Hold the last command for a late tick if that stays certified, and tell whether so."""
        before = (self.position, self.state)
        length = self._speed * self._axle.speed_gain * seconds
        moved = along_arc(self.pose, self._direction * length, self._turning * seconds)
        position, across, heading = self._project(moved, self.position + length)
        first = self.station - self._first
        self._place(position, (across, heading, self.state[2]))
        # Every hull that is passed must hold the first and the last state, and so all between.
        rows = range(first, self.station - self._first + 1)
        ends = (before[1], self.state)
        held = all(
            self._gain_schedule[i].law(end)[0] <= self._gauges[i] for i in rows for end in ends
        )
        if held and self.is_well_inside() and self.profile.allows(before[0], position, self._speed):
            return True
        self._place(*before)
        return False

    def command(self, wanted: float) -> Twist:
        """Return the interpolated gain's command, at the safe speed nearest to `wanted`."""
        self._speed = self.profile.next_speed(self.position, self._speed, wanted)
        if not self._speed:
            self._turning = 0.0
            return 0.0, 0.0
        length, (e, theta, k) = self._speed * self._axle.speed_gain * PERIOD, self.state
        # The feedforward cancels the known nonlinear term: it turns as much as the path does over
        # this step, with the errors taken at the step's middle. The feedback k comes on top.
        start, _, _, heading, curvature = self._arcs[self.station - self._first]
        heading += curvature * (self.position - start)
        across, ahead = e + length * theta / 2, length * math.cos(theta + length * k / 2)
        for _ in range(_TURN_PASSES):
            reach = ahead / (1 - curvature * across)
            start, _, _, later, bend = self._arcs[self.profile.station(self.position + reach)]
            turn = later + bend * (self.position + reach - start) - heading
            curvature = turn / reach
        self._turning = (turn + length * k) / PERIOD
        return self._axle.command(self._direction * self._speed, self._turning)

    def is_well_inside(self) -> bool:
        """Tell whether the state is within the bounds at both ends of its station."""
        row = self.station - self._first
        on_the_run = 0 <= self.position <= self.profile.end
        return on_the_run and self.level * self._gauges[row] <= self._inner_gauges[row]

    def _place(self, position: float, state: Triple) -> None:
        """Set the estimate, and work out its level and the feedback's next input u."""
        row = self.profile.station(position)
        self.position, self.state, self.station = position, state, self._first + row
        gauge, self._input = self._gain_schedule[row].law(state)
        self.level = gauge / self._gauges[row]

    def _project(self, pose: Pose, guess: float) -> Triple:
        """Return the position along the run, e and θ of a pose that is near `guess`."""
        row = self.profile.station(guess)
        for _ in range(_PROJECTION_PASSES):
            start, x, y, heading, curvature = self._arcs[row]
            cos, sin, east, north = math.cos(heading), math.sin(heading), pose[0] - x, pose[1] - y
            ahead, left = cos * east + sin * north, cos * north - sin * east
            # Seen from the arc's centre, the pose is at this angle from the arc's start.
            sine, cosine = curvature * ahead, 1 - curvature * left
            along = math.atan2(sine, cosine) / curvature if abs(curvature) > 1e-9 else ahead
            row, before = self.profile.station(start + along), row
            if row == before:
                break
        # This is the radius less the distance from the centre, in a form that holds at κ = 0.
        across = (2 * left - curvature * (ahead**2 + left**2)) / (1 + math.hypot(sine, cosine))
        return (
            start + along,
            across,
            wrap_angle(pose[2] + self._half_turn - heading - curvature * along),
        )
