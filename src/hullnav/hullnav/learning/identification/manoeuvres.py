"""Finds a base's *envelope*: the commands that its log shows it to obey.

`learn` puts the envelope in the model, and no controller leaves it. A limit counts only if the log
reaches it and the poses confirm it. Left is never taken as evidence for right, nor starting for
stopping, and reversing has limits of its own.

- Rows are the control periods of all the *stretches*, which are the parts of the logs with no gap.
- An *outlier* is motion that the commands cannot have caused. A row is *clean* if none follows it.
- A *ceiling* is a value above which the base keeps failing to obey.
- An `axis` is 0 for speed (m/s) and 1 for yaw rate (rad/s).
- A `side` is 1 for left and −1 for right. A `sign` is that of the command on an axis.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError
from hullnav.learning.identification.limiter import SLOWING, SPEEDING, Limiter, plausible_motion
from hullnav.learning.identification.ramps import LEVELS, Ramps, Slack
from hullnav.learning.identification.response import Response
from hullnav.learning.identification.steering import held, steering_rate
from hullnav.learning.identification.stretch import Stretch, running_max, runs
from hullnav.learning.identification.trace import traces_of, unbroken_rows
from hullnav.model.envelope import Envelope
from hullnav.model.robot import Robot

VISITS = 8
"""Periods for which a value must be reached: a single spike covers nothing."""

_USED_SHARE = 0.9
"""The share of a limit that is used, so that a slightly early tick cannot pass it."""

_BAND = 0.8
"""The search for a ceiling goes down in bands, each from a value to this share of it."""

_MAX_FAILING_SHARE = 0.08
"""The share of a band's periods that outliers may follow, before it counts as disobeyed."""

_OBEDIENT = (0.7, 1.4)
"""The range of measured over expected motion in a manoeuvre that the base obeys."""

SIDES = {1: "left", -1: "right"}
LEAST = {"speed": 0.02, "yaw rate": 0.1, "lateral": 0.002, "spin": 0.4, "distance": 0.3}
"""The least that a log must show of each: m/s, rad/s, m/s² of |v ω|, rad on the spot, and m."""

GENTLE = (0.25, 0.3)
"""A small speed (m/s) and yaw rate (rad/s).

Commands this small, or half the top ones, must occur in the log, because tracking needs them.
"""

_GENTLE_TOLERANCE = 1.05
"""The factor by which a command may exceed that size and still count as gentle."""

_MOST_STEERING_RATE = 1e3
"""The highest steering rate that a model may state, 1/(m s)."""

_LEAST_RATE = 0.01
"""A rate of speeding up, braking or steering below this, in SI units, is no evidence."""

_LEAST_JUDGED_MOTION = 0.2
"""Less expected motion than this, m or rad, cannot be told from the pose's noise."""


def least_yaw_rate(robot: Robot) -> float:
    """Return the yaw rate that a log must show, rad/s.

    A robot that is itself limited to about the usual figure cannot pass it, so it need only come
    near. The envelope still holds no more than the poses confirm.
    """
    radius = robot.min_turning_radius
    fastest = min(robot.max_yaw_rate, robot.max_speed / radius if radius else math.inf)
    usual = LEAST["yaw rate"]
    return min(usual, _USED_SHARE * max(fastest, usual))


class Manoeuvres:
    """Works out the envelope from a log's commands and the motion that followed them.

    Attributes:
        findings: What was cut or left out, as sentences.
        excused: The periods whose outliers lie in manoeuvres that the envelope leaves out.
    """

    def __init__(
        self, stretches: list[Stretch], response: Response, limiters: list[Limiter], robot: Robot
    ) -> None:
        self._robot, self._limiters = robot, limiters
        self._commands = np.vstack([each.commands[:-1] for each in stretches])
        self._asked = np.vstack([each.asked[:-1] for each in stretches])
        self._changes = np.vstack(
            [np.diff(np.abs(each.commands), axis=0) / PERIOD for each in stretches]
        )
        delay = round(response.latency / PERIOD)
        self._response_periods = delay + 5
        """The periods after a command in which an outlier is blamed on it."""
        motion, plausible = plausible_motion(stretches)
        # Pose jumps are replaced by the expected motion, and both are lined up with the commands.
        motion = np.where(plausible[:, None], motion, response.expected)
        self._motion, self._expected = (
            np.roll(values[:, [0, 2]], -delay, axis=0) for values in (motion, response.expected)
        )
        self._outliers = np.concatenate(response.outliers)
        # A command shows something only if the robot was seen to obey it, to the end.
        self._clean = np.concatenate(
            [
                running_max(np.append(found, True), self._response_periods, 3)[:-1] == 0
                for found in response.outliers
            ]
        )
        self._unbroken = unbroken_rows(stretches, delay)
        self._gains = response.gain[[0, 2], [0, 1]]
        self._traces = [
            traces_of(stretches, axis, motion[:, 2 * axis], delay, self._clean) for axis in (0, 1)
        ]
        delayed = np.vstack([each.commanded_steps(response.latency) for each in stretches])
        self._turn_shortfall = (
            np.roll(delayed @ response.gain[2] - motion[:, 2], -delay) / self._gains[1]
        )
        """How much less each period turned than its delayed command asked for, rad."""
        self.findings: list[str] = []
        self.excused = np.zeros(len(self._outliers), dtype=bool)

    def envelope(self) -> Envelope:
        """Return what the log shows, or raise `NotCertifiableError` with what it lacks."""
        v, omega = self._commands.T
        ceilings = {
            sign: self._ceiling(np.maximum(sign * v, 0), 0, f"speed {label}")
            for sign, label in ((1, "forwards"), (-1, "backwards"))
        }
        spin_rate = self._spin_rate()
        radii = {sign: 0.0 if spin_rate else self._turning_radius(sign) for sign in ceilings}
        yaw_rate = min(self._both_sides(np.abs(omega), "yaw rate"), self._robot.max_yaw_rate)
        for side in SIDES:
            cap = self._limiters[1].cap(side)
            yaw_rate = min(yaw_rate, self._below_cap(cap, side * self._asked[:, 1]))
        if yaw_rate < (least := least_yaw_rate(self._robot)):
            lacking = (name for side, name in SIDES.items() if self._reached(side * omega) < least)
            sides = " or ".join(lacking) or "one side"
            raise NotCertifiableError(f"it shows no turning to the {sides} that the base obeys")
        turning = self._best_ramp(1, (1, -1), min(yaw_rate, spin_rate or math.inf), lambda _: 0.0)
        forward = self._one_way(1, ceilings[1], turning, radii[1])
        self._require_gentle_commands(forward)
        try:
            return replace(forward, reverse=self._one_way(-1, ceilings[-1], turning, radii[-1]))
        except NotCertifiableError as error:
            self.findings.append(f"The robot will drive one way only: in reverse, {error}.")
            return forward

    def _one_way(
        self, sign: int, ceiling: float, turning: tuple[float, float, float], radius: float
    ) -> Envelope:
        """Return the limits for driving forwards (1) or backwards (−1).

        Args:
            sign: The direction.
            ceiling: The speed above which the base fails in that direction, m/s.
            turning: The top yaw rate, and the rates at which it may rise and fall.
            radius: The least turning radius, m, or 0 if the base turns on the spot.
        """
        v, omega = self._commands.T
        top = min(self._reached(sign * v, ceiling), self._robot.max_speed)
        top = min(top, self._below_cap(self._limiters[0].cap(sign), sign * self._asked[:, 0]))
        driven = sign * self._motion[self._clean & (sign * v > 0), 0].sum()
        if top < LEAST["speed"] or driven < LEAST["distance"]:
            raise NotCertifiableError("the log shows no driving that the base obeys")
        bends = np.where(sign * v > 0, np.abs(v * omega), 0.0)
        ceilings = [self._ceiling(bends * (side * omega > 0), 1, "cornering") for side in SIDES]
        # Wheels saturate in fast bends, which slow and sharp ones of the same |v ω| would hide.
        for side in SIDES:
            fast = bends * (sign * v >= LEVELS[-1] * top) * (side * omega > 0)
            bends = np.where(fast > self._ceiling(fast, 1, "cornering at full speed"), 0.0, bends)

        def lateral(speed: float) -> float:
            """Return the |v ω| that is reached to both sides, at about this speed or more."""
            at_speed = bends * (sign * v >= LEVELS[-1] * speed)
            return min(
                self._reached(at_speed * (side * omega > 0), min(ceilings)) for side in SIDES
            )

        def bend_seconds(speed: float) -> float:
            """Return about how long a typical bend takes at this top speed."""
            return 1.5 / math.sqrt(max(lateral(speed), 1e-9))

        speed, acceleration, braking = self._best_ramp(0, (sign,), top, bend_seconds)
        if lateral(speed) < LEAST["lateral"] or not math.isfinite(radius):
            raise NotCertifiableError("it never turns both ways while driving")
        if sign > 0 and speed < _USED_SHARE * top:
            self.findings.append(
                f"The log starts, stops and corners too little at {top:.2f} m/s, so the top speed "
                f"is {speed:.2f} m/s."
            )
        rate, rise, fall = turning
        limits = Envelope(
            speed=speed,
            yaw_rate=rate,
            lateral=lateral(speed),
            acceleration=acceleration,
            yaw_acceleration=rise,
            braking=braking,
            yaw_braking=fall,
            turning_radius=radius,
        )
        return replace(limits, steering_rate=self._steering_rate(radius)) if radius else limits

    def _best_ramp(
        self, axis: int, signs: tuple[int, ...], top: float, more_seconds: Callable[[float], float]
    ) -> tuple[float, float, float]:
        """Return the top value, and its rates up and down, that make a typical trip quickest.

        A lower top value may have brisker starts and stops in the log, so several are compared.

        Args:
            axis: 0 for speed, 1 for yaw rate.
            signs: The signs of command that must all show the rates.
            top: The highest value to consider.
            more_seconds: Any further time that a trip takes at a given top value.
        """
        robot, name = self._robot, ("speed", "yaw rate")[axis]
        most = _USED_SHARE * (robot.max_acceleration, robot.max_yaw_acceleration)[axis]
        # Each candidate top value, 10% below the last, collects its rate up and then its rate down.
        rates: dict[float, list[float]] = {top * 0.9**step: [] for step in range(22)}
        ramps = {sign: self._ramps(axis, sign, most) for sign in signs}
        for phase, change, words in ((SPEEDING, 1, "rise"), (SLOWING, -1, "fall")):
            ceilings = {}
            for sign in signs:
                changes = change * self._changes[:, axis] * (sign * self._commands[:, axis] > 0)
                ceilings[sign] = self._ceiling(changes, None, f"{words} of {name}")
            limit = min(
                most, *(_USED_SHARE * self._limiters[axis].rate(phase, sign) for sign in signs)
            )
            for value, found in rates.items():
                shown = (
                    (each.starting, each.stopping)[phase](value, ceilings[sign])
                    for sign, each in ramps.items()
                )
                found.append(min(limit, *shown))
        if math.isfinite(veto := _USED_SHARE * min(each.veto for each in ramps.values())):
            if any(found[SLOWING] > veto for found in rates.values()):
                self.findings.append(f"A stop overran, so the {name} falls at {veto:.2f} at most.")
            rates = {value: [up, min(down, veto)] for value, (up, down) in rates.items()}
        if any(top in each.stepped for each in ramps.values()):
            self.findings.append(
                f"A step to zero does not show that the {name} follows a ramp down. Record stops "
                "that ramp, or slow down from full speed to a low one."
            )
        usable = {value: found for value, found in rates.items() if min(found) >= _LEAST_RATE}
        if not usable:
            lacking = "stop from" if any(up for up, _ in rates.values()) else "start to"
            raise NotCertifiableError(
                f"it shows no whole {lacking} any {name} that the base obeys, with half a second "
                "held before and after it and no opposite command"
            )
        # A typical trip drives 5 m, or turns by 2 rad.
        length = (5.0, 2.0)[axis]

        def seconds(value: float) -> float:
            return (
                length / value + sum(value / (2 * x) for x in usable[value]) + more_seconds(value)
            )

        best = min(usable, key=seconds)
        return best, usable[best][SPEEDING], usable[best][SLOWING]

    def _ramps(self, axis: int, sign: int, most: float) -> Ramps:
        """Return the judge of the starts and stops of one axis and sign."""
        robot = self._robot
        slack = (
            Slack(fine=0.01, harmless=0.02, gross=0.04 + robot.pose_tolerance),
            Slack(fine=0.02, harmless=0.05, gross=0.1 + 2 * robot.heading_error),
        )[axis]
        # Straightening up while driving is no step to zero for either wheel.
        powered = (np.abs(self._asked[:, 0]) > LEAST["speed"]) & (axis == 1)
        return Ramps(self._traces[axis][sign], powered, most, slack)

    def _spin_rate(self) -> float:
        """Return the yaw rate at which the robot is seen to turn on the spot, both ways, or 0."""
        if self._robot.min_turning_radius:
            return 0.0
        v, omega = self._commands.T
        # The base turns on the spot if its turning radius has been under 5 cm for three periods.
        standing = running_max(np.abs(v) > 0.05 * np.abs(omega) + 0.005, 0, 2) == 0
        rates = np.where(standing, np.abs(omega), 0.0)
        rate = self._both_sides(rates, "yaw rate on the spot")
        used = self._clean & standing & (rates <= rate / _BAND)
        turned = min(side * self._motion[used & (side * omega > 0), 1].sum() for side in SIDES)
        if rate >= least_yaw_rate(self._robot) and turned >= LEAST["spin"]:
            return rate
        self.findings.append("The log shows no turning on the spot both ways, so none is used.")
        self._excuse(rates > 0)
        return 0.0

    def _curvatures(self, sign: int) -> tuple[Array, Mask]:
        """Return the commanded ω / |v| while driving one way, and the mask of those periods."""
        v, omega = self._commands.T
        moving = sign * v > max(LEAST["speed"], 0.1 * (sign * v).max())
        return moving * omega / np.maximum(abs(v), 1e-9), moving

    def _turning_radius(self, sign: int) -> float:
        """Return the least radius, m, that is held to both sides and that the poses confirm."""
        curvatures, shown = self._curvatures(sign)[0], []
        for side, label in SIDES.items():
            values = held(np.maximum(side * curvatures, 0.0))
            most = self._reached(values, self._ceiling(values, 1, f"curvature to the {label}"))
            rows = self._clean & (values >= _USED_SHARE * most) & (_USED_SHARE * values <= most)
            driven, turned = np.abs(self._motion[rows].sum(axis=0)) / self._gains
            shown.append(min(most, turned / max(driven, 1e-9) / _USED_SHARE))
        curvature = min(*shown, _USED_SHARE * self._limiters[1].lock)
        return max(1 / curvature if curvature > 1e-3 else math.inf, self._robot.min_turning_radius)

    def _steering_rate(self, radius: float) -> float:
        """Return how fast the curvature may change, 1/(m s), on the slower of the two sides."""
        speeds, rates = np.abs(self._commands[:, 0]), []
        # One servo steers whichever way the base drives, but it may be slower to one side.
        forwards, backwards = self._curvatures(1), self._curvatures(-1)
        directions = np.where(backwards[1], -1, 1)
        curvatures, moving = forwards[0] - backwards[0], forwards[1] | backwards[1]
        moving &= self._unbroken & (np.diff(directions, prepend=1) == 0)
        for side in SIDES:
            behind = side * directions * self._turn_shortfall
            rates.append(
                steering_rate(side * curvatures, speeds, behind, moving, self._clean, 1 / radius)
            )
        if min(rates) < _LEAST_RATE:
            raise NotCertifiableError(
                "it never steers from straight ahead into a bend, to each side, while driving"
            )
        return min(*rates, _MOST_STEERING_RATE)

    def _require_gentle_commands(self, envelope: Envelope) -> None:
        """Refuse a log that does not show the base obeying small commands, on each axis."""
        tops, sizes = (envelope.speed, envelope.yaw_rate), np.abs(self._asked)
        for axis, (verb, unit) in enumerate((("drives", "m/s"), ("turns", "rad/s"))):
            least, most = 0.02 * tops[axis], max(tops[axis] / 2, GENTLE[axis])
            gentle = (sizes[:, axis] > least) & (sizes[:, axis] <= _GENTLE_TOLERANCE * most)
            within = _BAND * sizes[:, 0] <= max(tops[0], GENTLE[0])
            gentle = (running_max(~gentle, 0, 2) == 0) & within & ~self.excused
            if (gentle & self._clean).sum() < VISITS:
                raise NotCertifiableError(
                    f"it never {verb} gently, so nothing shows that the base obeys small commands: "
                    f"hold between {max(least, 0.01):.2f} and {most:.2f} {unit} for a few seconds"
                )
            if not self._is_obeyed(gentle, axis):
                raise NotCertifiableError(
                    self._explain_disobedience(gentle, axis, verb, tops[1 - axis])
                )

    def _explain_disobedience(self, gentle: Mask, axis: int, verb: str, other_top: float) -> str:
        """Return why gentle commands seem disobeyed. The fault may lie with the large ones."""
        alone = gentle & (np.abs(self._asked[:, 1 - axis]) <= other_top / 2)
        if alone.sum() >= VISITS and self._is_obeyed(alone, axis):
            return (
                f"the base {verb} as asked only while it {('turns', 'drives')[axis]} slowly, as if "
                "its wheels saturate; lower max_speed or max_yaw_rate in the robot file"
            )
        if self._obedience(gentle, axis) > 1:
            return (
                f"the base {verb} far less for large commands than small ones predict, as if it "
                "saturates; lower max_speed or max_yaw_rate in the robot file"
            )
        return f"the base does not obey when it {verb} gently"

    def _both_sides(self, values: Array, name: str) -> float:
        """Return the value that is reached and obeyed both in left turns and in right turns."""
        sides = [
            (values * (side * self._commands[:, 1] > 0), label) for side, label in SIDES.items()
        ]
        return min(
            self._reached(each, self._ceiling(each, 1, f"{name} to the {label}"))
            for each, label in sides
        )

    def _reached(self, values: Array, ceiling: float = math.inf) -> float:
        """Return the highest value, up to the ceiling, that `VISITS` clean periods reach."""
        values = np.sort(values[self._clean & (values <= ceiling)])
        return max(float(values[-VISITS]), 0.0) if len(values) >= VISITS else 0.0

    def _below_cap(self, cap: float, asked: Array) -> float:
        """Return how near a fitted cap to go: as near as was held, or else with some to spare."""
        return max(_USED_SHARE * cap, self._reached(held(np.maximum(asked, 0.0)), cap))

    def _ceiling(self, values: Array, axis: int | None, name: str) -> float:
        """Return the value above which the base keeps failing to obey, or infinity.

        Repeated failure is a trait of the base and no accident. So it is reported, and its outliers
        are excused.

        Args:
            values: (n,) the commanded quantity.
            axis: The axis whose motion must match the commands, or None if the quantity is a rate
                of change. Then only outliers count as failures.
            name: What the findings call the quantity.
        """
        ceiling, top = math.inf, float(values.max())
        unexplained = running_max(self._outliers & ~self.excused, self._response_periods, 0) > 0
        for high in top * _BAND ** np.arange(14 if top > 0 else 0):
            band = (values > _BAND * high) & (values <= high)
            # A ramp passes through every band, and is over before a fault can show.
            kept = band if axis is None else running_max(~band, 0, 2) == 0
            if kept.sum() < VISITS:
                continue
            failing = kept & unexplained
            share = failing.sum() / kept.sum()
            keeps_failing = (
                len(runs(running_max(failing, 5, 5) > 0)) >= 2 and share > _MAX_FAILING_SHARE
            )
            if not keeps_failing and (axis is None or self._is_obeyed(kept & ~failing, axis)):
                break
            ceiling = _BAND * high
        if ceiling < top:
            self.findings.append(f"The base does not obey a {name} above {ceiling:.2f}.")
            self._excuse(values > ceiling)
        return ceiling

    def _is_obeyed(self, rows: Mask, axis: int) -> bool:
        return _OBEDIENT[0] <= self._obedience(rows, axis) <= _OBEDIENT[1]

    def _obedience(self, rows: Mask, axis: int) -> float:
        """Return the measured motion in these rows as a share of the expected motion."""
        expected, motion = self._expected[rows, axis], self._motion[rows, axis]
        total = float(np.abs(expected).sum())
        return 1.0 if total < _LEAST_JUDGED_MOTION else float(motion @ np.sign(expected)) / total

    def _excuse(self, rows: Mask) -> None:
        """Mark the periods in and around these rows as left out of the envelope."""
        self.excused |= running_max(rows, 10, self._response_periods + 5) > 0
