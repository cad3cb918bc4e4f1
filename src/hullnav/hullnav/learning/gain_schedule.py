"""Solves the feedback gains with which a base tracks lanes, for a few speeds.

The planners and the safety filter use the result. A *lane* is a path of short arcs that certified
feedback tracks. The tracking error is (e, θ, k): the distance beside the path (m), the heading
error (rad), and the curvature that feedback adds (1/m). The input is dk/ds.

Each `GainEntry` holds gains and a certificate: a convex hull of two ellipsoids that the error
cannot leave, for control steps up to a length H. The hull is made as narrow as possible, given the
*slip* (sideways, m/m) and the *drift* (in heading, rad/m) that the model allows.
"""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError, SolverError
from hullnav.learning.cache import DiskCache, default_cache_folder
from hullnav.model.model import Model
from hullnav.proof.certificate import Certificate
from hullnav.proof.problem import Limit, Problem
from hullnav.safety.lanes.lane import MAX_HEADING_ERROR, GainEntry, lane_problem

_SPEED_RATIO = 2.2
"""The ratio between the speeds of successive entries."""

_RETRY_SPEED_SHARE = 0.7
"""The share of its speed at which an entry that was refused is tried again."""

_SLOWEST_SPEED = 0.28
"""The slowest entry's speed, m/s. Below about this, the hull no longer depends on the speed."""

_SETTLING_LENGTHS = (0.25, 0.4, 0.6, 0.9, 1.4, 2.2, 3.5)
"""The distances to try, m, over which feedback shrinks an error: λ = 1 − H / length."""

_YAW_SHARE = 0.45
"""The share of the yaw acceleration that feedback may use, at an entry's speed in a gentle bend."""

_CURVATURE_WEIGHT = 0.05
"""The cost of steering, m²: 1/m more curvature is as bad as a hull this many metres wider."""

_CAR_CURVATURE_WEIGHT = 0.2
"""The same cost for each metre of a car's turning radius, m. The larger cost is used."""

_MAX_SETTLING = 0.95
"""The largest α to accept. The error converges into α times the hull."""

_HELD_ERROR_SHARE = 0.6
"""The share of a typical error that one ellipsoid must hold sideways, and the other in heading."""


def solve_gain_schedule(model: Model, cache_folder: str | Path | None = None) -> list[GainEntry]:
    """Return the checked gain-schedule entries, fastest first, from the cache if it has them.

    Raises:
        NotCertifiableError: No speed has a certificate.
    """
    disk = DiskCache(model, Path(cache_folder or default_cache_folder()))
    gain_schedule: list[GainEntry] = []
    failures = []
    for number, speed in enumerate(_speeds(model.envelope.speed)):
        # A base that cannot be steered at its top speed may be at one just below.
        for name, share in ((f"lane-{number}", 1.0), (f"lane-{number}-slower", _RETRY_SPEED_SHARE)):
            try:
                gain_schedule.append(_gain_entry(model, share * speed, disk, name))
                break
            except NotCertifiableError as error:
                failures.append(error)
    if not gain_schedule:
        kind = SolverError if isinstance(failures[-1], SolverError) else NotCertifiableError
        raise kind(f"No lane can be certified for this model. {failures[-1]}")
    return gain_schedule


def _speeds(top: float) -> list[float]:
    """Return the entries' speeds, m/s, falling from the top speed."""
    speeds = [top, max(top / _SPEED_RATIO, _SLOWEST_SPEED)] if top > 1.5 * _SLOWEST_SPEED else [top]
    while speeds[-1] / _SPEED_RATIO >= _SLOWEST_SPEED:
        speeds.append(speeds[-1] / _SPEED_RATIO)
    return speeds


def _gain_entry(model: Model, speed: float, disk: DiskCache, name: str) -> GainEntry:
    """Return the entry for one speed, solving it only if the cache lacks it."""
    step, slip, drift = _design_point(model, speed)
    problem = lane_problem(model, step, slip, drift)
    if (certificate := disk.read(name, problem)) is None:
        certificate = _solve(model, speed, problem)
        disk.write(name, certificate)
    return GainEntry(step, slip, drift, certificate)


def _design_point(model: Model, speed: float) -> tuple[float, float, float]:
    """Return the step length H, and the slip and drift in a bend that is gentle at this speed."""
    assert model.lanes is not None
    # A gentle bend uses a quarter of the cornering limit, and has a radius of 2.5 m or more.
    bend = min(0.25 * model.envelope.lateral / speed**2, 0.4)
    _, slip, drift = model.lanes.drift_over(1.0, bend, speed).tolist()
    return speed * model.axle.speed_gain * PERIOD * (1 + 1e-9), slip, drift


def _solve(model: Model, speed: float, problem: Problem) -> Certificate:
    """Return the narrowest certificate for `problem`, or raise `NotCertifiableError`."""
    # cvxpy takes a second to import, which a warm cache never needs.
    from hullnav.proof.synthesis import synthesise

    axle, envelope = model.axle, model.envelope
    step = float(problem.system.input_matrix[2, 0])
    slip, drift = (channel.floor for channel in problem.system.channels[:2])
    # The limit on dk/ds, 1/m², follows from ω̇ = v² dk/ds.
    max_input = (
        _YAW_SHARE * envelope.yaw_rate_change * axle.turn_gain / (axle.speed_gain * speed) ** 2
    )
    lever = max(abs(x - axle.origin.real) for x, _ in model.robot.footprint)
    weight = max(_CURVATURE_WEIGHT, _CAR_CURVATURE_WEIGHT * envelope.turning_radius)
    distance = max(0.3, 3 * step)
    # This is about the error (e, θ, k) that slip and drift build up over that distance.
    typical_error = np.array(
        [distance * (slip + distance * drift), slip + distance * drift, drift + slip / distance]
    )
    # The rows give the sideways error at the footprint's two ends, and the cost of steering.
    widths = np.array([[1.0, lever, 0.0], [1.0, -lever, 0.0], [0.0, 0.0, weight]])
    lengths = [length for length in _SETTLING_LENGTHS if length > 4 * step] or [5 * step]
    # Each change of direction widens the error bound, and a short manoeuvre must undo that. So
    # the slowest entries may only settle quickly.
    quick, slow = (lengths[:1], []) if speed <= 1.7 * _SLOWEST_SPEED else (lengths[:2], lengths[2:])
    unconstrained = replace(problem, state_limits=())

    def narrowest(input_limit: float, settling_lengths: list[float]) -> Certificate:
        return synthesise(
            replace(unconstrained, input_limits=(Limit(np.eye(1), input_limit, "steering rate"),)),
            state_scale=2 * typical_error,
            input_scale=np.array([min(input_limit, 4 * typical_error[2] / distance)]),
            contractions=[1 - step / length for length in settling_lengths],
            directions=_HELD_ERROR_SHARE * np.diag(typical_error)[:2],
            max_settling=_MAX_SETTLING,
            widths=widths / (2 * np.abs(widths) @ typical_error).max(),
        )

    # A base that turns sluggishly keeps its speed by settling over a longer distance.
    for settling_lengths in (quick, *([length] for length in slow)):
        with contextlib.suppress(NotCertifiableError):
            found = narrowest(max_input, settling_lengths)
            break
    else:
        # All but lift the limit on steering. The lanes' speeds then follow from whatever steering
        # the entry needs.
        found = narrowest(100 * max_input, quick)
    # The LMI is homogeneous, so the hull can grow until it meets the limit on the heading error.
    growth = (0.999 * MAX_HEADING_ERROR) ** 2 / found.shapes[:, 1, 1].max()
    settling = found.settling / math.sqrt(growth) * (1 + 1e-6)
    if settling >= _MAX_SETTLING:
        raise NotCertifiableError(f"At {speed:.2f} m/s it slips and drifts too much to be steered.")
    shapes, multipliers = growth * found.shapes, growth * found.multipliers
    grown = replace(
        found, problem=problem, shapes=shapes, multipliers=multipliers, settling=settling
    )
    grown.check()
    return grown
