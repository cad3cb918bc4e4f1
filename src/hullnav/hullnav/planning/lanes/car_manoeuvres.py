"""A car's standard manoeuvres, which are far quicker to try than a lattice search.

Each is a Dubins path (an arc, a straight and an arc, forwards), with an optional reverse before and
after it. They are tried where a route is too tight to follow as it is. Points are complex, x + iy,
in the map frame. Units are metres and radians.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import STEP, Passage, RouteSegment, length_of, resampled
from hullnav.planning.lanes.speed_levels import NARROWEST
from hullnav.planning.routes.field import Field

_REVERSE_LENGTHS = (0.4, 0.8, 1.2, 1.6, 2.1)
"""How far to reverse, in turning radii."""

_REVERSE_COST = 1.3
"""The cost of a metre in reverse, in metres forwards."""

_STOP_METRES = 2.5
"""The cost of a change of direction, in metres forwards."""

_LONGEST_DETOUR = 10.0
"""The most that a manoeuvre may cost beyond the route's length, in turning radii."""

_PROBES = 9
"""Points on each arc for the first, rough check of clearance."""

_MOST_CHECKED = 40
"""How many manoeuvres are then checked with the whole footprint."""

_SPARE = 0.04
"""Metres of clearance wanted beyond the estimated margin."""

_FORWARD = slice(1, 4)
"""Which of a manoeuvre's five arcs are driven forwards."""


class _Options(NamedTuple):
    """Manoeuvres of five arcs each: (n, 5) signed metres, and radians."""

    distances: Array
    turns: Array


def standard_manoeuvre(
    margins: MarginEstimates, field: Field, passage: Passage
) -> list[RouteSegment] | None:
    """Return the cheapest standard manoeuvre that leaves the footprint room, or None."""
    first, last = passage.ends
    if first.heading is None or last.heading is None:
        return None
    options = _options(passage, first.heading, last.heading, bool(margins.model.envelope.reverse))
    backed = -options.distances.clip(max=0)
    costs = options.distances.clip(0).sum(axis=1)
    costs += (_REVERSE_COST * backed + _STOP_METRES * (backed > 0)).sum(axis=1)
    short = costs < length_of(passage.reference_line) + _LONGEST_DETOUR / passage.max_curvature
    places, _ = _poses(first.place, first.heading, options, _PROBES)
    likely = np.flatnonzero(short & (field.under(places).min(axis=(1, 2)) > margins.half_width))
    needed = margins.disc_margins(NARROWEST, passage.max_curvature) + _SPARE
    for row in likely[np.argsort(costs[likely], kind="stable")][:_MOST_CHECKED]:
        chosen = _Options(options.distances[row], options.turns[row])
        count = math.ceil(np.abs(chosen.distances).max() / STEP) + 2
        places, headings = _poses(first.place, first.heading, chosen, count)
        if (
            margins.clearances(field, places.ravel(), np.exp(1j * headings.ravel())) > needed
        ).all():
            return _route_segments(chosen.distances, places, headings) or None
    return None


def _options(passage: Passage, first: float, last: float, reverses: bool) -> _Options:
    """Return every manoeuvre from a passage's first end to its last, which have these headings."""
    radius = 1 / passage.max_curvature
    reverses_tried = [
        (-radius * angle, side * angle) for angle in _REVERSE_LENGTHS for side in (1, 0, -1)
    ]
    before, after = (
        [(0.0, 0.0), *reverses_tried * (reverses and each)] for each in passage.resting
    )
    rows = [(*a, *b, *sides) for a in before for b in after for sides in product((1, -1), repeat=2)]
    head, head_turn, tail, tail_turn, first_side, last_side = np.array(rows).T

    leaving, arriving = first + head_turn, last - tail_turn
    source = passage.ends[0].place + _chords(head, head_turn, first)
    sink = passage.ends[1].place - _chords(tail, tail_turn, arriving)
    # The straight is the common tangent of the two turning circles.
    first_centre = source + 1j * first_side * radius * np.exp(1j * leaving)
    last_centre = sink + 1j * last_side * radius * np.exp(1j * arriving)
    apart, crossing = last_centre - first_centre, (first_side - last_side) * radius
    squares = np.abs(apart) ** 2 - crossing**2
    straight = np.sqrt(squares.clip(0))
    straight_heading = np.angle(apart) + np.arctan2(crossing, straight)
    first_arc = (first_side * (straight_heading - leaving)) % math.tau
    last_arc = (last_side * (arriving - straight_heading)) % math.tau

    distances = [head, radius * first_arc, straight, radius * last_arc, tail]
    turns = [
        head_turn,
        first_side * first_arc,
        0 * straight_heading,
        last_side * last_arc,
        tail_turn,
    ]
    return _Options(np.column_stack(distances)[squares >= 0], np.column_stack(turns)[squares >= 0])


def _chords(distances: Array, turns: Array, headings: Array | float) -> Points:
    """Return the displacement over arcs that begin at these headings."""
    return np.asarray(distances * np.sinc(turns / math.tau) * np.exp(1j * (headings + turns / 2)))


def _poses(place: complex, heading: float, options: _Options, count: int) -> tuple[Points, Array]:
    """Return (..., 5, count) places and headings along each arc."""
    distances, turns = options
    headings = heading + np.cumsum(turns, axis=-1) - turns
    chords = _chords(distances, turns, headings)
    starts = place + np.cumsum(chords, axis=-1) - chords
    shares = np.linspace(0, 1, count)
    turned, headings = turns[..., None] * shares, headings[..., None]
    offsets = _chords(distances[..., None] * shares, turned, headings)
    return starts[..., None] + offsets, headings + turned


def _route_segments(distances: Array, places: Points, headings: Array) -> list[RouteSegment]:
    """Return a manoeuvre as up to three polylines: reverse, forwards and reverse."""
    route_segments = []
    for direction, arcs in ((-1, slice(1)), (1, _FORWARD), (-1, slice(_FORWARD.stop, None))):
        if np.abs(distances[arcs]).sum() > 0:
            ends = headings[arcs].ravel()[[0, -1]].tolist()
            route_segments.append(
                RouteSegment(direction, resampled(places[arcs].ravel()), (ends[0], ends[1]))
            )
    return route_segments
