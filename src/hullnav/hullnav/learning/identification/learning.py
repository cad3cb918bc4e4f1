"""`learn`: from logs of a wheeled base to its model, or to the reason why there is none.

The steps are:

- Cut the logs into *stretches*: parts with no gap, with one row for each control period.
- Fit the base's own limits, then its gain and latency. Motion that the commands cannot have caused
  is an *outlier*, and is left out.
- Find the *envelope*: the commands that the log shows the base to obey.
- Fit error bounds for *lanes* (paths of short arcs that certified feedback tracks) and for *gears*
  (the steering points of the paper's cells). Either kind is enough for a model.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.errors import HullnavWarning, InputError, NotCertifiableError
from hullnav.io.robots.load import is_urdf, load_robot, urdf_fields
from hullnav.learning.identification.commanded_limits import commanded_limits
from hullnav.learning.identification.dead_band import find_dead_band
from hullnav.learning.identification.gears import GearEvidence, fit_gears
from hullnav.learning.identification.lane_learning import LaneEvidence, fit_lanes
from hullnav.learning.identification.limiter import Limiter, fit_limiters, fit_timeout
from hullnav.learning.identification.manoeuvres import Manoeuvres, least_yaw_rate
from hullnav.learning.identification.missing_evidence import lacking_manoeuvres, sluggish_ramps
from hullnav.learning.identification.response import Response, fit_response
from hullnav.learning.identification.stretch import (
    MIN_STEPS,
    Stretch,
    motion_weights,
    runs,
    stretches_of,
)
from hullnav.model.log import Log
from hullnav.model.model import MAX_LATENCY, Model
from hullnav.model.robot import Robot

_MIN_SECONDS = 20.0
"""The least commanded motion that the logs must hold, s."""

_MAX_SECONDS = 6 * 3600.0
"""The longest that the logs may last together, s."""

_MAX_OUTLIER_SHARE = 0.05
"""The largest share of the motion that may be outliers."""

_MAX_EXCUSED_SHARE = 0.3
"""The largest share when outliers in manoeuvres that the envelope leaves out are counted too."""

_LATENCY_ERROR = 0.007
"""Seconds by which a fitted latency may be negative through the fit's own error."""

_SUSPECT_LATENCY = 0.015
"""A latency below this, s, suggests that the log holds measured velocities and not commands."""

_NO_OUTLIERS = "Outliers: none."
_MIN_EXPLAINED = 0.6
"""The least share of the forward and of the turning motion that the fit must explain."""

_MIN_GAIN = 0.2
"""The speed gain and the turn gain must lie between this and its inverse."""

_OUTLIER_PADDING = 3
"""Periods on each side of an outlier that are left out with it."""

_WHAT_TO_RECORD = (
    "Record about two minutes of starts, stops and turns to both sides, fast and slow, on a clear "
    "floor and untouched, as `hullnav collect` or the data_collector node does."
)

_LEAST_SPEED = 0.02
"""The speed, m/s, that some command must reach."""

_LEAST_INDEPENDENCE = 0.05
"""The least ratio of the scaled commands' singular values, for v and ω to count as independent."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model with the data behind it, which the report plots."""

    model: Model
    stretches: list[Stretch]
    response: Response
    gears: list[GearEvidence]
    lanes: LaneEvidence | None


def learn(logs: Log | Sequence[Log], robot: Robot | str | Path = "rosbot2r") -> Model:
    """Learn a base's gains, latency and bounds from one log or several.

    The robot is a preset's name, a robot file, a `Robot` or a URDF. With a URDF, its limits are the
    most that the logs ask for.

    Raises:
        NotCertifiableError: Says why the logs cannot certify, and what to record instead.
    """
    logs = [logs] if isinstance(logs, Log) else logs
    if isinstance(robot, str | Path) and is_urdf(robot):
        robot = Robot.from_dict(urdf_fields(robot) | commanded_limits(logs))
    return study(logs, load_robot(robot)).model


def study(logs: Sequence[Log], robot: Robot) -> Evidence:
    """Learn a model as `learn` does, and return it with the data behind it."""
    stretches, findings, causes = _gather(logs)
    try:
        return _study(stretches, findings, causes, robot)
    except NotCertifiableError as error:
        cause = f"The log cannot certify: {str(error).rstrip('.')}."
        causes = [line for line in causes if line != _NO_OUTLIERS]
        lacks = lacking_manoeuvres(stretches, robot)
        raise NotCertifiableError(" ".join([cause, *lacks, *causes, _WHAT_TO_RECORD])) from error


def _study(stretches: list[Stretch], notes: list[str], causes: list[str], robot: Robot) -> Evidence:
    """Run the steps of learning. Whatever may explain a refusal is appended to `causes`."""
    _require_excitation(stretches, least_yaw_rate(robot))
    stretches = [part for stretch in stretches for part in stretch.without_parking()]
    _require_length(stretches)
    stretches, limiters = fit_limiters(stretches)
    response = fit_response(stretches, robot)
    if dead_band := find_dead_band(stretches, response, robot):
        causes.append(dead_band.summary())
    causes += _describe_limits(limiters) + _describe_outliers(stretches, response.outliers)
    _require_response(response)
    manoeuvres = Manoeuvres(stretches, response, limiters, robot)
    try:
        envelope = manoeuvres.envelope()
    except NotCertifiableError:
        # Too many outliers is the likelier cause, so it is reported first.
        _require_few_outliers(stretches, np.concatenate(response.outliers))
        raise
    finally:
        causes += dict.fromkeys(manoeuvres.findings)
    if dead_band and dead_band.is_too_wide(envelope, robot):
        raise NotCertifiableError("the base's dead band is too wide to steer through")
    _require_few_outliers(stretches, np.concatenate(response.outliers), _MAX_EXCUSED_SHARE)
    _require_few_outliers(stretches, np.concatenate(response.outliers) & ~manoeuvres.excused)
    clean, errors = _without_outliers(stretches, response)
    _require_length(clean)
    model = Model(robot, response.gain, max(response.latency, 0.0), envelope, gears=())
    gears, refusals = fit_gears(model, clean)
    model = replace(model, gears=tuple(each.gear for each in gears))
    try:
        lanes = fit_lanes(model, clean, errors)
    except NotCertifiableError as error:
        lanes, refusals = None, [f"No lanes: {error}.", *refusals]
    if not (lanes or model.has_cells):
        raise NotCertifiableError(f"it gives no usable bounds. {' '.join(refusals[:3])}")
    sluggish = sluggish_ramps(envelope, limiters, robot)
    findings = (*notes, *causes, *_caveats(model), *sluggish, *refusals)
    model = replace(model, findings=findings, lanes=lanes.bounds if lanes else None)
    model.check()
    return Evidence(model, stretches, response, gears, lanes)


def _without_outliers(
    stretches: list[Stretch], response: Response
) -> tuple[list[Stretch], list[Array]]:
    """Return the parts between the outliers, and for each the motion that is left unexplained."""
    errors: list[Array] = []
    parts, first = [], 0
    for stretch, outliers in zip(stretches, response.outliers, strict=True):
        error = stretch.body_steps() - response.expected[first : first + len(outliers)]
        first += len(outliers)
        for rows in runs(~binary_dilation(outliers, iterations=_OUTLIER_PADDING)):
            if rows.stop - rows.start >= MIN_STEPS:
                parts.append(stretch.part(rows))
                errors.append(error[rows][:-1])
    return parts, errors


def _gather(logs: Sequence[Log]) -> tuple[list[Stretch], list[str], list[str]]:
    """Return the logs' stretches, the notes on reading them, and any timeout of the base."""
    if sum(np.diff(log.pose_times).clip(max=1.0).sum() for log in logs) > _MAX_SECONDS:
        raise InputError(f"The logs last over {_MAX_SECONDS / 3600:g} hours; two minutes suffice.")
    stretches, notes, timeouts = [], [], []
    for number, log in enumerate(logs):
        timeout = fit_timeout(log)
        found, gaps = stretches_of(log, timeout)
        stretches += [replace(each, log=number) for each in found]
        notes += [f"{log.source}: {note}" for note in log.notes]
        if gaps:
            notes.append(f"{log.source}: cut at {gaps} gap(s) in the poses.")
        if math.isfinite(timeout):
            timeouts.append(
                f"The base has a command timeout: it stops about {timeout:g} s after the last "
                "command, and the log was read that way."
            )
    return stretches, notes, list(dict.fromkeys(timeouts))


def _require_length(stretches: list[Stretch]) -> None:
    """Refuse stretches that hold too little commanded motion."""
    seconds = PERIOD * sum(int(stretch.driven.sum()) for stretch in stretches)
    if seconds < _MIN_SECONDS:
        raise NotCertifiableError(
            f"it has {PERIOD * sum(map(len, stretches)):.1f} s of unbroken poses and commands, "
            f"{seconds:.1f} s of them in motion, and {_MIN_SECONDS:g} s of motion are needed. "
            "Times must be in seconds, with at least two poses a second"
        )


def _require(*conditions: tuple[bool, str]) -> None:
    """Raise `NotCertifiableError` with the message of the first condition that is false."""
    for holds, otherwise in conditions:
        if not holds:
            raise NotCertifiableError(otherwise)


def _require_excitation(stretches: list[Stretch], least_turn: float) -> None:
    """Refuse commands from which the effects of v and of ω cannot be told apart."""
    if PERIOD * sum(map(len, stretches)) < _MIN_SECONDS:
        _require_length(stretches)
    commands = np.vstack([stretch.commands for stretch in stretches])
    sizes = np.maximum(np.abs(commands).max(axis=0), 1e-9)
    singular_values = np.linalg.svd(commands / sizes, compute_uv=False)
    _require(
        (sizes[0] >= _LEAST_SPEED, f"it has no driving (v_cmd stays below {_LEAST_SPEED} m/s)"),
        (
            sizes[1] >= least_turn,
            f"it has no turning (omega_cmd stays below {least_turn:.2g} rad/s)",
        ),
        (
            singular_values[1] >= _LEAST_INDEPENDENCE * singular_values[0],
            "its turning is always in proportion to its speed",
        ),
    )


def _require_response(response: Response) -> None:
    """Refuse a fit that explains too little, or whose gain or latency is implausible."""
    gains = (response.gain[0, 0], response.gain[2, 1])
    _require(
        *(
            (
                explained >= _MIN_EXPLAINED and _MIN_GAIN <= gain <= 1 / _MIN_GAIN,
                f"the {what} does not follow the commands (gain {gain:.2f}, {explained:.0%} of "
                "its motion explained); check the topics, units and signs",
            )
            for what, gain, explained in zip(
                ("position", "heading"), gains, response.explained, strict=True
            )
        ),
        (response.latency < MAX_LATENCY - 0.01, f"the robot lags by {MAX_LATENCY:g} s or more"),
        (
            response.latency > -_LATENCY_ERROR,
            f"the robot moves {-response.latency:.2f} s before it is told to. Either v and omega "
            "are its measured velocities, not the commands that it was sent, or poses and commands "
            "are stamped by different clocks",
        ),
    )


def _require_few_outliers(
    stretches: list[Stretch], outliers: Mask, most: float = _MAX_OUTLIER_SHARE
) -> None:
    """Refuse a log in which outliers are over the share `most` of the motion."""
    # An outlier at rest has no commanded motion to weigh it by, but must still count.
    weights = np.maximum(motion_weights(stretches), 0.5 * outliers)
    share = weights[outliers].sum() / weights.sum()
    _require((share <= most, f"{share:.1%} of its motion was not commanded, above {most:.0%}"))


def _caveats(model: Model) -> list[str]:
    """Return sentences on a suspect latency, which is also warned about, and a low top speed."""
    caveats = []
    if model.latency < _SUSPECT_LATENCY:
        caveats.append(
            "The robot answers with no delay, as only a simulator does. If v and omega are its "
            "measured velocities, not the commands that it was sent, this model is wrong."
        )
        warnings.warn(caveats[0], HullnavWarning, stacklevel=5)
    if model.envelope.speed < 0.8 * model.robot.max_speed:
        caveats.append(
            f"The log shows {model.envelope.speed:.2f} of the robot's {model.robot.max_speed:g} "
            "m/s. To go faster, record whole starts and stops at full speed, in more room."
        )
    return caveats


def _describe_limits(limiters: list[Limiter]) -> list[str]:
    """Return a sentence for each cap and rate limit that the base was found to have."""
    caps = [
        f"Whatever it is asked, the base follows no {name} above {value:.2f} {unit}."
        for name, value, unit in (
            ("speed forwards", limiters[0].cap(1), "m/s"),
            ("speed backwards", limiters[0].cap(-1), "m/s"),
            ("yaw rate to the left", limiters[1].cap(1), "rad/s"),
            ("yaw rate to the right", limiters[1].cap(-1), "rad/s"),
            ("curvature", limiters[1].lock, "1/m"),
        )
        if math.isfinite(value)
    ]
    return caps + [
        f"Whatever it is asked, the base {verb} at no more than {rate:.2f} {unit}."
        for limiter, unit, verbs in zip(
            limiters,
            ("m/s^2", "rad/s^2"),
            (("speeds up", "brakes"), ("starts turning", "stops turning")),
            strict=True,
        )
        for phase, verb in enumerate(verbs)
        if math.isfinite(rate := min(limiter.rate(phase, 1), limiter.rate(phase, -1)))
    ]


def _describe_outliers(stretches: list[Stretch], outliers: list[Mask]) -> list[str]:
    """Return a sentence that counts the outliers and says when they occurred."""
    events = [
        (stretch.source, stretch.times[rows.start])
        for stretch, found in zip(stretches, outliers, strict=True)
        for rows in runs(binary_dilation(found))
    ]
    if not events:
        return [_NO_OUTLIERS]
    several = len({stretch.source for stretch in stretches}) > 1
    places = [
        f"{time:.1f} s" + (f" of {Path(source).name}" if several else "") for source, time in events
    ]
    listed = ", ".join(places[:8]) + (f" and {len(places) - 8} more" if len(places) > 8 else "")
    found = np.concatenate(outliers)
    return [
        f"Outliers: {found.sum()} of {len(found)} samples in {len(events)} event(s), at {listed}. "
        "The bounds leave these out; such an event while driving is a fault."
    ]
