"""From logs of a base to its model, or to the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.errors import InputError, NotCertifiableError
from hullnav.log.log import Log
from hullnav.model.base import MAX_LATENCY, Envelope, Model
from hullnav.model.gears import GearEvidence, fit_gears
from hullnav.model.response import Response, fit_response
from hullnav.model.stretch import MIN_STEPS, Stretch, stretches_of
from hullnav.robot import Robot, load_robot

_MIN_SECONDS = 20.0
_MAX_SECONDS = 6 * 3600.0
_MAX_OUTLIER_SHARE = 0.05
_MAX_EDGE_SHARE = 0.08
_MIN_EXPLAINED = 0.6
_MIN_GAIN = 0.2
_OUTLIER_SKIRT = 3
_ADVICE = (
    "Record about two minutes of driving, turning and both at once, on a clear floor and "
    "untouched, as `hullnav collect` or the data_collector node does."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model with the data behind it, for plots."""

    model: Model
    stretches: list[Stretch]
    response: Response
    gears: list[GearEvidence]


def learn(logs: Log | Sequence[Log], robot: Robot | str | Path = "rosbot2r") -> Model:
    """Learn a base's gains, latency and bounds from one log or several.

    Raises:
        NotCertifiableError: Says why the logs cannot certify, and what to record instead.
    """
    return study([logs] if isinstance(logs, Log) else logs, load_robot(robot)).model


def study(logs: Sequence[Log], robot: Robot) -> Evidence:
    """Do as `learn`, and keep the evidence."""
    stretches, findings = _gather(logs)
    try:
        return _study(stretches, findings, robot)
    except NotCertifiableError as error:
        cause = f"The log cannot certify: {str(error).rstrip('.')}."
        outliers = [line for line in findings if line.startswith("Outliers") and "none" not in line]
        raise NotCertifiableError(" ".join([cause, *outliers, _ADVICE])) from error


def _study(stretches: list[Stretch], findings: list[str], robot: Robot) -> Evidence:
    _require_length(stretches)
    _require_excitation(stretches)
    response = fit_response(stretches)
    findings += _describe_outliers(stretches, response.outliers)
    _require_response(response)
    clean = [
        stretch.part(rows.start, rows.stop)
        for stretch, outliers in zip(stretches, response.outliers, strict=True)
        for rows in _runs(~binary_dilation(outliers, iterations=_OUTLIER_SKIRT))
        if rows.stop - rows.start >= MIN_STEPS
    ]
    _require_length(clean)
    _require_excitation(clean)
    envelope = _without_failing_edges(_envelope(clean, robot), stretches, response, findings)
    model = Model(robot, response.gain, response.latency, envelope, ())
    commands = np.vstack([stretch.commands for stretch in clean])
    for verb, values in zip(("drives", "turns"), commands.T, strict=True):
        if min(values.max(), -values.min()) < 0.1 * np.abs(values).max():
            findings.append(f"The log {verb} one way only; the other way is assumed to mirror it.")

    gears, refusals = fit_gears(model, clean)
    if not any(model.direction(each.gear) > 0 for each in gears):
        raise NotCertifiableError(f"no steering point has usable bounds. {' '.join(refusals[:2])}")
    model = replace(
        model, gears=tuple(each.gear for each in gears), findings=(*findings, *refusals)
    )
    model.check()
    return Evidence(model, stretches, response, gears)


def _gather(logs: Sequence[Log]) -> tuple[list[Stretch], list[str]]:
    if sum(np.diff(log.pose_times).clip(max=1.0).sum() for log in logs) > _MAX_SECONDS:
        raise InputError(f"The logs last over {_MAX_SECONDS / 3600:g} hours; two minutes suffice.")
    stretches, findings = [], []
    for log in logs:
        found, gaps = stretches_of(log)
        stretches += found
        findings += [f"{log.source}: {note}" for note in log.notes]
        if gaps:
            findings.append(f"{log.source}: cut at {gaps} gap(s) in the poses.")
    return stretches, findings


def _require_length(stretches: list[Stretch]) -> None:
    seconds = PERIOD * sum(len(stretch) for stretch in stretches)
    if seconds < _MIN_SECONDS:
        raise NotCertifiableError(
            f"it has {seconds:.1f} s of unbroken poses and commands, and {_MIN_SECONDS:g} s are "
            "needed. Times must be in seconds, with at least two poses a second"
        )


def _reached(values: Array, times: int = 10) -> float:
    """Return the size that a signal reaches repeatedly: a single spike covers nothing."""
    return float(np.sort(np.abs(values))[-times])


def _require(*conditions: tuple[bool, str]) -> None:
    for holds, otherwise in conditions:
        if not holds:
            raise NotCertifiableError(otherwise)


def _require_excitation(stretches: list[Stretch]) -> None:
    commands = np.vstack([stretch.commands for stretch in stretches])
    sizes = np.maximum(np.abs(commands).max(axis=0), 1e-9)
    spread = np.linalg.svd(commands / sizes, compute_uv=False)
    _require(
        (_reached(commands[:, 0]) >= 0.02, "it has no driving (v_cmd stays below 0.02 m/s)"),
        (_reached(commands[:, 1]) >= 0.1, "it has no turning (omega_cmd stays below 0.1 rad/s)"),
        (spread[1] >= 0.05 * spread[0], "its turning is always in proportion to its speed"),
    )


def _envelope(stretches: list[Stretch], robot: Robot) -> Envelope:
    commands = np.vstack([stretch.commands for stretch in stretches])
    changes = np.vstack([np.diff(stretch.commands, axis=0) for stretch in stretches]) / PERIOD
    envelope = Envelope(
        min(_reached(commands[:, 0]), robot.max_speed),
        min(_reached(commands[:, 1]), robot.max_yaw_rate),
        _reached(commands.prod(axis=1)),
        # Short of the limit, so that a slightly early tick cannot push a command past it.
        min(_reached(changes[:, 0], 5), 0.9 * robot.max_acceleration),
        min(_reached(changes[:, 1], 5), 0.9 * robot.max_yaw_acceleration),
    )
    _require(
        (envelope.lateral >= 0.002, "it never turns while driving"),
        (envelope.acceleration >= 0.01, "its speed hardly changes"),
        (envelope.yaw_acceleration >= 0.05, "its yaw rate hardly changes"),
    )
    return envelope


def _without_failing_edges(
    envelope: Envelope, stretches: list[Stretch], response: Response, findings: list[str]
) -> Envelope:
    """Lower the top speed and yaw rate until outliers no longer crowd there.

    Repeated outliers at the edge are how the robot behaves there, not accidents.
    """
    commands = np.abs(np.vstack([stretch.commands[:-1] for stretch in stretches]))
    outliers = np.concatenate(response.outliers)
    tops = [envelope.speed, envelope.yaw_rate]
    for axis, name in enumerate(("speed", "yaw rate")):
        reached = tops[axis]
        while tops[axis] > 0.1 * reached:
            edge = (commands[:, axis] > 0.8 * tops[axis]) & (commands[:, axis] <= 1.01 * tops[axis])
            failing = outliers & edge
            if len(_runs(failing)) < 2 or failing.sum() <= _MAX_EDGE_SHARE * edge.sum():
                break
            tops[axis] *= 0.8
        if tops[axis] < reached:
            findings.append(f"Outliers crowd at the top {name}, so it is cut to {tops[axis]:.2f}.")
    return replace(envelope, speed=tops[0], yaw_rate=tops[1])


def _require_response(response: Response) -> None:
    gains = (response.gain[0, 0], response.gain[2, 1])
    share = np.concatenate(response.outliers).mean()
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
            share <= _MAX_OUTLIER_SHARE,
            f"{share:.1%} of its motion was not commanded, above {_MAX_OUTLIER_SHARE:.0%}",
        ),
    )


def _describe_outliers(stretches: list[Stretch], outliers: list[Mask]) -> list[str]:
    events = [
        (stretch.source, stretch.times[rows.start])
        for stretch, found in zip(stretches, outliers, strict=True)
        for rows in _runs(binary_dilation(found))
    ]
    if not events:
        return ["Outliers: none."]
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


def _runs(mask: Mask) -> list[slice]:
    return [rows for (rows,) in find_objects(label(mask)[0])]
