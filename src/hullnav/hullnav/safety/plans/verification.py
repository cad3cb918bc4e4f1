"""Verifying a plan from its own contents, without a solver.

Plans of lanes and spins are passed on to `lane_verification`; plans of cells are checked here. A
*cell* is a box of free floor with an invariant set for the robot's steering point, and its *gear*
says where on the body that point lies. One cell hands over to the next at a *node* of the route.
A cell's certificate is a set of linear matrix inequalities (LMIs). `cell.depth` gives the metres by
which a point lies inside the set in which the robot may rest.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hullnav.errors import VerificationError
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.proof.certificate import Certificate
from hullnav.safety.cells.cell import Cell, cell_problem
from hullnav.safety.cells.handover import can_enter, goal_depth, has_room, steering_point
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.lane_verification import arrival_time, clear_segments, verify_lanes
from hullnav.safety.plans.plan import Plan

_ROUNDING = 1e-6
"""Metres. Distances are computed in floats, whose error is far below this on any map."""


def verify(plan: Plan, world: Map | None = None) -> float | None:
    """Check every LMI, every hand-over, and that all that the robot may cover is clear.

    Each LMI is rebuilt from the plan's own numbers and decided in rational arithmetic.

    Args:
        plan: The plan to check.
        world: Check clearance on this map instead of the one that the plan stores.

    Returns:
        The seconds within which the robot truly rests at the goal, if arrival is proved too.

    Raises:
        VerificationError: Names the first thing that does not hold.
    """
    if isinstance(plan, LanePlan):
        return arrival_time(plan, verify_lanes(plan, world or plan.world))
    plan.model.check()
    checked: set[tuple[Certificate, object, float, float]] = set()
    for number, cell in enumerate(plan.cells):
        key = (cell.certificate, cell.gear, cell.region.half_length, cell.region.half_width)
        if key not in checked:
            _verify_certificate(plan.model, cell, number)
            checked.add(key)
    verify_geometry(plan, world or plan.world)
    return None


def clear_cells(plan: Plan, world: Map) -> list[int]:
    """Return the indices of the cells, or segments, in which a stop stays clear of a map."""
    if isinstance(plan, LanePlan):
        return clear_segments(plan, world)
    clearances = (_clearances(plan.model, cell, world) for cell in plan.cells)
    return [number for number, (clearance, needed) in enumerate(clearances) if clearance >= needed]


def _clearances(model: Model, cell: Cell, world: Map) -> tuple[float, float]:
    """Return the metres from a cell's box to the map, and those that the robot needs."""
    needed = model.clearance(cell.gear) + _ROUNDING
    return world.box_clearance(cell.region, 2 * needed), needed


def verify_geometry(plan: Plan, world: Map) -> None:
    """Check a chain of cells in everything but its certificates, or raise `VerificationError`."""
    world.check_height(plan.model.robot.height)
    cells = plan.cells
    if not cells or len(plan.handovers) != len(cells) - 1 or len(plan.route) < 2:
        raise VerificationError(
            "The plan needs a route, cells, and one hand-over between each two."
        )
    for number, cell in enumerate(cells):
        clearance, needed = _clearances(plan.model, cell, world)
        if not clearance >= needed:
            raise VerificationError(
                f"Cell {number} at ({cell.region.x:.2f}, {cell.region.y:.2f}) is {clearance:.3f} m "
                f"from an obstacle; the robot and its bounds need {needed:.3f} m."
            )
    if list(plan.handovers) != sorted(plan.handovers):
        raise VerificationError("The hand-overs are out of order.")
    for number, ((old, new), node) in enumerate(zip(pairwise(cells), plan.nodes, strict=True)):
        if not (has_room(old, node) and can_enter(new, node, old.gear)):
            raise VerificationError(
                f"The hand-over from cell {number} to {number + 1} at ({node[0]:.2f}, "
                f"{node[1]:.2f}) does not lie inside both with room to settle."
            )
    if not cells[0].depth(steering_point(plan.start, cells[0].gear)) > 0:
        raise VerificationError("The start is outside the first cell.")
    if not cells[-1].depth(np.array(plan.goal[:2])) > goal_depth(plan.goal, cells[-1].gear):
        raise VerificationError("The goal is outside the last cell.")
    if math.dist(plan.route[-1], plan.goal[:2]) > _ROUNDING:
        raise VerificationError("The route does not end at the goal.")
    for number, cell in enumerate(cells):
        first = plan.handovers[number - 1] if number else 0
        last = plan.handovers[number] if number < len(cells) - 1 else len(plan.route) - 1
        if not (cell.depth(plan.route[first : last + 1]) > 0).all():
            raise VerificationError(f"The route leaves cell {number}.")


def _verify_certificate(model: Model, cell: Cell, number: int) -> None:
    """Check a cell's LMIs, for a problem that is rebuilt from the plan's own model and box."""
    try:
        if cell.gear not in model.gears:
            raise VerificationError("its gear is not the model's")
        problem = cell_problem(model, cell.gear, cell.region.half_length, cell.region.half_width)
        replace(cell.certificate, problem=problem).check()
    except VerificationError as error:
        raise VerificationError(f"Cell {number} is not certified: {error}.") from error
