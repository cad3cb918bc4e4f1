"""A state-lattice search over position and heading, where a route is too tight to follow.

`TightSections` calls it. The graph has three layers of the same poses, in which the robot drives
forwards, reverses or stands. Edges are short drives, stops and spins, and cost seconds. Points are
complex, x + iy, in the map frame, in metres. A "cell" here is a square of the search's grid.

Terms:
    route segment: a rough polyline that is driven in one direction.
    spin: a turn on the spot.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    slack: the footprint's clearance beyond what the slowest straight driving needs.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, product

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from hullnav.arrays import Array, wrap_angle
from hullnav.planning.lanes.lattice_states import HEADINGS, STEPS, Cells, Extent, LatticeStates
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import Passage, RouteSegment
from hullnav.planning.lanes.speed_levels import FASTEST, NARROWEST
from hullnav.planning.routes.field import Field

_FORWARD, _REVERSE, _STANDING = _LAYERS = range(3)
_STOP_SECONDS = 1.2
"""The cost of stopping and setting off again."""

_CAR_STOP_SECONDS = 4.0
"""A car's cost of stopping. Each change of direction widens its error bounds, so it makes few."""

_MISS_SECONDS = 3.0
"""The cost of each cell by which the goal is missed."""

_SPIN_STEP = 0.25
"""The angle that a spin between neighbouring headings is charged for, rad."""

_SPIN_SPARE = 0.005
"""Metres of clearance that a spin needs beyond its estimated margin."""

_SPIN_COMFORT = 0.025
"""Metres that are taken off a spin's slack when its cost is worked out."""

_TURN_COST = 1.15
"""The factor on the time of a drive that turns."""

_REVERSE_COST = 1.2
"""The factor on the time of a drive in reverse."""

_TOP_SPEED = 1.0
"""The cap on speed, m/s. No manoeuvre is long enough to reach more."""

_CURVATURES = (1.6, 0.5)
"""The sharp and the gentle curvature of a robot that can spin, 1/m."""

_GENTLER = 2.5
"""A car's gentle curvature is its sharpest divided by this."""

_TUBE_GROWN = 0.8
"""The share of a steady bend's wider tube that a short one reaches."""

_PROBE_EVERY = 0.8
"""The distance between clearance checks along a drive, in half widths of the robot."""

_ASIDE = 0.6
"""Cells by which such a check may lie beside the drive, through rounding."""

_COMFORT = 0.12
"""Below this many metres of slack, driving costs more."""

_LEAST_SLACK = 0.005
"""Below this many metres of slack, the cost rises steeply."""

_Edges = tuple[Cells, Cells, Array]
"""The nodes that edges leave, the nodes that they enter, and their seconds."""


def search_lattice(
    margins: MarginEstimates,
    field: Field,
    passage: Passage,
    extent: Extent,
    failed_places: Sequence[complex],
) -> list[RouteSegment] | None:
    """Return the quickest route segments through a passage, or None.

    Where one segment's last heading differs from the next one's first, a spin is implied.

    Args:
        margins: The estimates of the room that the robot needs.
        field: The distance to obstacles.
        passage: The part of the route to replace, and its ends.
        extent: How widely and finely to search.
        failed_places: Where an earlier answer could not be certified.
    """
    states = LatticeStates(margins, field, passage, extent)
    states.penalise(failed_places)
    for end, at_rest in zip(passage.ends, passage.resting, strict=True):
        if at_rest:
            states.relax_near(end)
    nodes = _quickest(
        states, _MotionPrimitives(margins, states, passage.max_curvature).graph(), passage
    )
    return None if nodes is None else _route_segments(states, nodes)


def _quickest(states: LatticeStates, graph: csr_matrix, passage: Passage) -> list[int] | None:
    """Return the nodes from one end of a passage to the other."""
    first, last = (
        states.slack.size * (_STANDING if each else _FORWARD) for each in passage.resting
    )
    seconds, parents = dijkstra(graph, indices=first + states.first, return_predecessors=True)
    goal = passage.ends[1]
    targets = states.at(goal)
    headings, cells = np.divmod(targets, len(states.places))
    places = states.places[cells] + states.axis * np.exp(1j * HEADINGS[headings]) * goal.lever
    totals = seconds[last + targets] + _MISS_SECONDS * np.abs(places - goal.place) / states.cell
    if not np.isfinite(totals).any():
        return None
    nodes = [last + int(targets[totals.argmin()])]
    while parents[nodes[-1]] >= 0:
        nodes.append(int(parents[nodes[-1]]))
    return nodes[::-1]


def _route_segments(states: LatticeStates, nodes: list[int]) -> list[RouteSegment]:
    """Return a polyline for each run of nodes in which the robot drives."""
    route_segments, size = [], states.slack.size
    for layer, run in groupby(nodes, key=lambda node: node // size):
        headings, cells = np.divmod(np.array(list(run)) % size, len(states.places))
        if layer != _STANDING and len(cells) > 1:
            first, last = (HEADINGS[headings[[0, -1]]] + cmath.phase(states.axis)).tolist()
            direction = 1 if layer == _FORWARD else -1
            route_segments.append(RouteSegment(direction, states.places[cells], (first, last)))
    return route_segments


class _MotionPrimitives:
    """The edges between states. A node is (layer × 32 + heading) × cells + cell."""

    def __init__(
        self, margins: MarginEstimates, states: LatticeStates, max_curvature: float
    ) -> None:
        self._margins, self._states, self._envelope = margins, states, margins.model.envelope
        self._free = states.slack + states.allowance >= 0
        spinning = (min(max_curvature, _CURVATURES[0]), _CURVATURES[1])
        self._curvatures = (
            spinning if self._envelope.spins else (max_curvature, max_curvature / _GENTLER)
        )

    def graph(self) -> csr_matrix:
        """Return the seconds that each edge takes."""
        tails, heads, seconds = map(np.concatenate, zip(*self._edges(), strict=True))
        nodes = len(_LAYERS) * self._free.size
        return csr_matrix((seconds.astype(float), (tails, heads)), shape=(nodes, nodes))

    def _edges(self) -> Iterator[_Edges]:
        yield from self._stops()
        for heading, free in enumerate(self._free):
            here = np.flatnonzero(free).astype(np.int32)
            for side, curvature in ((0, 0.0), *product((1, -1), self._curvatures)):
                yield from self._drives(here, heading, (heading + side) % len(HEADINGS), curvature)
            if self._envelope.spins:
                yield from self._spins(here, heading, (heading + 1) % len(HEADINGS))

    def _nodes(self, layer: int, heading: int, cells: Cells) -> Cells:
        return cells + np.int32((layer * len(HEADINGS) + heading) * len(self._states.places))

    def _stops(self) -> Iterator[_Edges]:
        """Yield the edges between driving and standing. Each costs half of a stop."""
        free = np.flatnonzero(self._free).astype(np.int32)
        seconds = np.full(len(free), _STOP_SECONDS if self._envelope.spins else _CAR_STOP_SECONDS)
        standing = self._nodes(_STANDING, 0, free)
        for layer in (_FORWARD, _REVERSE) if self._envelope.reverse else (_FORWARD,):
            yield self._nodes(layer, 0, free), standing, seconds / 2
            yield standing, self._nodes(layer, 0, free), seconds / 2

    def _drives(self, here: Cells, heading: int, after: int, curvature: float) -> Iterator[_Edges]:
        """Yield the drives from cells `here` that change the heading's index to `after`."""
        margins, states = self._margins, self._states
        step = _step(heading, after, 1 / (curvature * states.cell) if curvature else 0.0)
        length, there = abs(step) * states.cell, states.moved(here, step)
        effective_curvature = abs(wrap_angle(float(HEADINGS[after] - HEADINGS[heading]))) / length
        slack = np.minimum(
            self._slack_along(here, heading, after, step), states.slack[after, there]
        )
        slack -= _TUBE_GROWN * float(
            margins.corner_margin(NARROWEST, effective_curvature)
            - margins.corner_margin(NARROWEST, 0.0)
        )
        kept = (there >= 0) & (slack + states.allowance[here] >= 0)
        here, there = here[kept], there[kept]
        metres = _slowness(slack[kept]) * states.cost_factors[here] * length
        speed = min(margins.speed(FASTEST, effective_curvature), _TOP_SPEED) / (
            1.0 if heading == after else _TURN_COST
        )
        seconds = metres / speed
        yield self._nodes(_FORWARD, heading, here), self._nodes(_FORWARD, after, there), seconds
        if self._envelope.reverse:
            seconds = _REVERSE_COST * metres / min(speed, self._envelope.reverse.speed)
            yield self._nodes(_REVERSE, after, there), self._nodes(_REVERSE, heading, here), seconds

    def _slack_along(self, here: Cells, heading: int, after: int, step: complex) -> Array:
        """Return the least slack at the start of a step and on the way."""
        states = self._states
        slack = states.slack[heading, here]
        parts = math.ceil(abs(step) * states.cell / (_PROBE_EVERY * self._margins.half_width))
        for part in range(1, parts):
            midway = states.moved(here, step * part / parts)
            passing = states.slack[after if 2 * part > parts else heading, midway]
            slack = np.minimum(slack, np.where(midway < 0, -1, passing + _ASIDE * states.cell))
        return np.asarray(slack)

    def _spins(self, here: Cells, heading: int, after: int) -> Iterator[_Edges]:
        """Yield the spins between two neighbouring headings, in both directions."""
        states = self._states
        margin = self._margins.spin_margin + self._margins.wander + _SPIN_SPARE
        slack = np.minimum(states.clearance[heading, here], states.clearance[after, here]) - margin
        here, slack = here[slack >= 0], slack[slack >= 0]
        seconds = _slowness(slack - _SPIN_COMFORT) * states.cost_factors[here]
        seconds *= _SPIN_STEP / self._envelope.yaw_rate
        first, second = (self._nodes(_STANDING, each, here) for each in (heading, after))
        yield first, second, seconds
        yield second, first, seconds


def _slowness(slack: Array) -> Array:
    """Slow down where room is short, and go where it may be too short only as a last resort."""
    cramped = (1 - slack / _COMFORT).clip(0)
    return np.asarray(1 + 2.5 * cramped**2 + 500 * (_LEAST_SLACK - slack).clip(0))


@lru_cache(maxsize=4096)
def _step(heading: int, after: int, radius: float) -> complex:
    """Return the shortest grid step that turns between two headings by a straight and an arc.

    The step is x + iy in cells, and the arc's radius is at least `radius` cells.
    """
    if heading == after:
        return complex(STEPS[heading])
    first, second = np.exp(1j * HEADINGS[[heading, after]])
    tangent = radius * math.tan(abs(cmath.phase(second / first)) / 2)
    farthest = math.ceil(2 * tangent) + 12
    span = np.arange(-farthest, farthest + 1)
    steps = (span + 1j * span[:, None]).ravel()
    before = (steps / second).imag / (first / second).imag
    beyond = (steps / first).imag / (second / first).imag
    fitting = steps[np.minimum(before, beyond) >= max(tangent, 0.3)]
    return complex(fitting[np.abs(fitting).argmin()])
