"""Checks that a run (the tracker's CSV) belongs to a plan, and gives it as arrays to draw.

A plan's `cells` are its parts: the paper's cells, or else segments, each a *lane* (a path that
feedback tracks) or a *spin* (a turn on the spot). A *station* is one short piece of a segment. The
*offset* is the measured pose's distance from the certified estimate.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.errors import InputError
from hullnav.io.run import RunRecord
from hullnav.model.maps.obstacle import MAX_COORDINATE
from hullnav.report.wording import Kind, kinds_of
from hullnav.safety.figures import STALE_AFTER
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan

_LONGEST_STEP = 60.0
"""Seconds between rows beyond which the clock is taken to be broken."""
_LENGTH_ROUNDING = 0.01
"""Metres by which a spreadsheet may have rounded the route's length."""
_BOUND_ROUNDING = 1e-3
"""Metres by which it may have rounded a bound on the offset."""

_WIDER_START = 2.0
"""A tracker that starts off the plan proves its bounds anew; they stay within this factor."""

_FOREIGN_MODES: dict[Kind, set[str]] = {
    "cell": {"lane", "spin"},
    "forwards": {"hull", "sprint", "spin"},
    "reverse": {"hull", "sprint", "spin"},
    "spin": {"hull", "sprint", "lane"},
}
"""The tracker's modes that cannot occur in each kind of part."""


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
        if not plan.cells or not _has_outlines(plan):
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


def _has_outlines(plan: Plan) -> bool:
    if isinstance(plan, LanePlan):
        # A segment's outline is a union, which cannot be taken of polygons that are not finite.
        corners = (cell.sweep.polygons(np.array(cell.stations)) for cell in plan.cells)
        return all(_sane(each.real).all() and _sane(each.imag).all() for each in corners)
    return all(_sane(cell.outline()).all() for cell in plan.cells)


def _mismatch(plan: Plan, run: RunRecord, measured: Array) -> str | None:
    """Return why the run cannot be of this plan, or None.

    A run names no plan, but it repeats the route's length, the bounds and the cells' places.
    """
    cells, remaining, bounds = run.numbers("cell", "distance_remaining", "offset_bound").T
    if not abs(remaining[0] - plan.length) <= _LENGTH_ROUNDING:
        return f"its route is {remaining[0]:.2f} m long, and the plan's {plan.length:.2f} m"
    part = "segment" if isinstance(plan, LanePlan) else "cell"
    if cells.max() >= len(plan.cells):
        return f"it reaches {part} {cells.max():.0f}, and the plan's last is {len(plan.cells) - 1}"
    if not _are_its_bounds(plan, bounds):
        return "its bounds are those of another model"
    kinds = kinds_of(plan)
    for number, mode in zip(cells.astype(int).tolist(), run.words("mode"), strict=True):
        if mode in _FOREIGN_MODES[kinds[number]]:
            return f"it drives {part} {number} in the mode {mode}"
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
        # A segment's outline is round the whole robot, and a cell's round its steering point.
        beyond = (
            plan.model.robot.reach()
            if isinstance(plan, LanePlan)
            else plan.model.clearance(cell.gear)
        )
        if distance > lag + beyond:
            return f"it drives {part} {number} at {distance:.1f} m from where the plan has it"
    return None


def _are_its_bounds(plan: Plan, bounds: Array) -> bool:
    """Tell whether a tracker of this plan could have recorded these bounds on the offset."""
    if not isinstance(plan, LanePlan):
        known = np.array([gear.offset_bound for gear in plan.model.gears])
        return bool((np.abs(bounds[:, None] - known).min(axis=1) <= _BOUND_ROUNDING).all())
    funnel = plan.funnel()
    known = funnel.offsets * (1.0, 1.0, plan.model.robot.reach())
    least, most = known.min() / _WIDER_START, known.max() * _WIDER_START
    within = (bounds >= least - _BOUND_ROUNDING) & (bounds <= most + _BOUND_ROUNDING)
    # Until it sets off, a tracker gives the bound across the first station.
    return bool(abs(bounds[0] - known[0, 1]) <= _BOUND_ROUNDING and within.all())
