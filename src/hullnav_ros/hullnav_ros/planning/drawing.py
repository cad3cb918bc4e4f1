"""Turns plans, local paths and laser returns into poses, outlines and grids for RViz.

A plan is a chain of *cells* (invariant sets) or of *legs* (motions forwards, in reverse or on the
spot). Paths are planned for the axle, and drawn for the body's centre. Complex numbers are places x
+ iy. An argument `frame` is the odometry frame's pose in the map.
"""

import math
from typing import NamedTuple

import numpy as np

from hullnav import Model, Plan
from hullnav.arrays import Array, Points, Pose
from hullnav.control.messages import LocalPath, RobotState
from hullnav.frames import carry, compose
from hullnav.model.maps.grid import Grid
from hullnav.safety.lanes.nominal_path import NominalPath
from hullnav.safety.plans.lane_plan import LanePlan

_LEG_KINDS = {1: "forwards", -1: "reverse", 0: "spins"}
"""The marker's namespace for each direction of a leg."""

_RESOLUTION = 0.05
"""Metres along one cell of the grid of returns."""

_GRID_CELLS = 240
"""Cells along each side of that grid."""


class Drawing(NamedTuple):
    """What there is to see of a plan.

    Attributes:
        poses: The poses of the robot's centre along the route.
        outlines: Polygons by marker namespace. Every namespace is there, since an empty one erases
            the last plan's polygons.
    """

    poses: list[Pose]
    outlines: dict[str, list[Array]]


def draw(plan: Plan) -> Drawing:
    """Return a plan's drawing."""
    outlines: dict[str, list[Array]] = {kind: [] for kind in ("sets", *_LEG_KINDS.values())}
    if not isinstance(plan, LanePlan):
        outlines["sets"] = [cell.outline() for cell in plan.cells]
        return Drawing(_facing_ahead(plan.route), outlines)
    for cell in plan.cells:
        outlines[_LEG_KINDS[cell.leg.direction]].append(cell.outline())
    axle = plan.model.axle
    nominal = NominalPath.of(axle.from_body(plan.start), plan.legs)
    stations = zip(nominal.places.tolist(), nominal.headings.tolist(), strict=True)
    return Drawing([axle.to_body((at.real, at.imag, yaw)) for at, yaw in stations], outlines)


def draw_local_path(path: LocalPath, frame: Pose, model: Model) -> list[Pose]:
    """Return the body's poses along a local path, in the map's frame."""
    return [
        compose(frame, model.axle.to_body((at.real, at.imag, yaw)))
        for segment in path.segments
        for at, yaw in zip(segment.poses[0].tolist(), segment.poses[1].tolist(), strict=True)
    ]


def robot_and_obstacle(
    state: RobotState, path: LocalPath, frame: Pose, model: Model
) -> tuple[complex, complex | None]:
    """Return the robot's place, and the return nearest to its leading edge, both in the map."""
    segments = (
        path.segments[state.segment_index :] if path.number == state.path_number else path.segments
    )
    ahead = carry(
        state.pose, complex(model.robot.reach() * (segments[0].direction if segments else 1))
    )
    hits = np.concatenate([np.empty(0, complex), *(each.hits for each in state.scan_summaries)])
    nearest = carry(frame, complex(hits[np.abs(hits - ahead).argmin()])) if len(hits) else None
    return carry(frame, complex(*state.pose[:2])), nearest


def draw_returns(points: Points, centre: complex) -> Grid:
    """Return a square grid about a place, in which the cells that hold a point are blocked."""
    corner = complex(np.round(centre / _RESOLUTION)) - _GRID_CELLS / 2 * (1 + 1j)
    cells, edges = points / _RESOLUTION - corner, np.arange(_GRID_CELLS + 1)
    counts, *_ = np.histogram2d(cells.imag, cells.real, bins=(edges, edges))
    return Grid(
        counts > 0, _RESOLUTION, (corner.real * _RESOLUTION, corner.imag * _RESOLUTION, 0.0)
    )


def _facing_ahead(route: Array) -> list[Pose]:
    """Return poses that face along a route, since a plan of cells has no headings."""
    poses, yaw = [], 0.0
    steps = np.diff(route, axis=0, append=route[-1:])
    for (x, y), (east, north) in zip(route.tolist(), steps.tolist(), strict=True):
        yaw = math.atan2(north, east) if east or north else yaw
        poses.append((x, y, yaw))
    return poses
