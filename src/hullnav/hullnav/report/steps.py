"""A run as arrays that can be drawn, once it is known to belong to its plan."""

from dataclasses import dataclass

import numpy as np
import shapely

from hullnav.arrays import Array, Mask
from hullnav.drive.run import RunRecord
from hullnav.driver import PERIOD, STALE_AFTER
from hullnav.errors import InputError
from hullnav.maps.obstacle import MAX_COORDINATE
from hullnav.plan.plan import Plan

_LONGEST_STEP = 60.0
_ROUNDING = (0.01, 1e-3)
"""Metres by which a spreadsheet may have rounded the route's length, and a bound."""


@dataclass(frozen=True, eq=False)
class Steps:
    """One row a step.

    Attributes:
        run: The record itself.
        times: (n,) seconds from the first step. A step with a broken clock takes one period.
        poses: (n, 3) true if the run has ground truth, else measured; NaN where there is none.
        accelerations: (n, 2) of the commands; NaN at the first step and at a stop, which is exempt
            from the limits.
    """

    run: RunRecord
    times: Array
    poses: Array
    accelerations: Array


def steps_of(plan: Plan, run: RunRecord) -> Steps:
    """Return the steps, or raise `InputError` if no tracker of this plan could have made them."""
    if not len(run):
        raise InputError("the run has no rows")
    with np.errstate(all="ignore"):
        if not plan.cells or not all(_sane(cell.outline()).all() for cell in plan.cells):
            raise InputError("the plan is damaged: its sets have no outline to draw")
    commands = run.numbers("v_cmd", "omega_cmd")
    if not _sane(commands).all() or (run.truth is not None and not _sane(run.truth).all()):
        raise InputError("the run has a command or a true pose that is missing or out of range")
    with np.errstate(all="ignore"):
        periods = np.diff(run.numbers("t")[:, 0])
    broken = ~((periods > 1e-9) & (periods < _LONGEST_STEP))
    stopped = np.array(run.words("status")[1:], dtype=object) == "stopped"
    if (broken & ~stopped).any():
        row = int(np.argmax(broken & ~stopped)) + 1
        raise InputError(
            f"the run's time is missing, or does not step on, in rows {row} to {row + 1}"
        )
    periods[broken] = PERIOD
    measured = run.numbers("x", "y", "yaw")
    measured[~_sane(measured)] = np.nan
    if mismatch := _mismatch(plan, run, measured):
        raise InputError(f"the run does not belong to this plan: {mismatch}")
    changes = np.diff(commands, axis=0) / periods[:, None]
    changes[stopped] = np.nan
    return Steps(
        run,
        np.append(0.0, np.cumsum(periods)),
        measured if run.truth is None else run.truth,
        np.vstack([np.full(2, np.nan), changes]),
    )


def _sane(rows: Array) -> Mask:
    return np.asarray((np.abs(rows) <= MAX_COORDINATE).all(axis=1))


def _mismatch(plan: Plan, run: RunRecord, measured: Array) -> str | None:
    """A run names no plan, but it repeats the route's length, the bounds and the cells' places."""
    cells, remaining, bounds = run.numbers("cell", "distance_remaining", "offset_bound").T
    if not abs(remaining[0] - plan.length) <= _ROUNDING[0]:
        return f"its route is {remaining[0]:.2f} m long, and the plan's {plan.length:.2f} m"
    if cells.max() >= len(plan.cells):
        return f"it reaches cell {cells.max():.0f}, and the plan's last is {len(plan.cells) - 1}"
    known = np.array([gear.offset_bound for gear in plan.model.gears])
    if not (np.abs(bounds[:, None] - known).min(axis=1) <= _ROUNDING[1]).all():
        return "its bounds are those of another model"
    tracking = np.isfinite(measured[:, 0]) & [
        status != "stopped" and mode != "wait"
        for status, mode in zip(run.words("status"), run.words("mode"), strict=True)
    ]
    # A measured pose trails the estimate that the cell holds.
    lag = plan.model.robot.max_speed * (plan.model.latency + STALE_AFTER + 3 * PERIOD)
    for number in np.unique(cells[tracking]).astype(int):
        cell = plan.cells[number]
        points = shapely.points(measured[tracking & (cells == number), :2])
        distance = shapely.distance(shapely.Polygon(cell.outline()), points).max()
        if distance > lag + plan.model.clearance(cell.gear):
            return f"it drives cell {number} at {distance:.1f} m from where the plan has it"
    return None
