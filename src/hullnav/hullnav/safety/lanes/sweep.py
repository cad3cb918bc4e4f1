"""The floor that a robot may cover: its footprint, swept along a path and grown by every bound.

The bounds come from a *funnel*, which gives them for each *station*: one short arc of the path, or
part of a turn on the spot. They are the certified state's errors e (beside the path) and θ (in
heading), the robot's *offset* from that state, and the localiser's errors. Points are x + iy, in m.

Each station's floor is a convex polygon. It is given by its *support*, the largest n · x, along
fixed normals n in the station's frame. Turning a body point p by a small angle a moves its support
by a (p × n), and the rest is of second order. e and θ lie together in the certificate's invariant
hull, so they enter by that hull's support, which is less than the sum of their separate bounds.
"""

import cmath
import copy
import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Points, Pose
from hullnav.driver import PERIOD
from hullnav.model.maps.edges import LONGEST_EDGE, Outline
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Lane

LONGEST_CHORD = 1.3 * PERIOD
"""The estimate's history is taken as straight over steps of up to this many seconds."""

DISC_SPARE = 1.01
"""The factor by which a station's disc is widened, to hold the corners of its polygon."""

_NORMALS = 32
"""How many evenly spaced normals there are, besides those of the footprint's sides."""

_SAME_NORMAL = 0.04
"""An evenly spaced normal within this many radians of a side's normal is left out."""

_LONG_SIDE = 0.45
"""A side of the footprint that is longer than this many metres gets tilted normals too."""

_TILTS = np.array([-0.07, -0.025, 0.025, 0.07])
"""The angles between a long side's normal and its tilted normals, rad."""

_MOST_CORNERS = 16
"""A footprint with more corners is bounded along the evenly spaced normals instead."""

_CHUNK = 12
"""Stations whose nearby map edges are looked up at once."""

_MOST_PAIRS = 20_000
"""Pairs of a station and a map edge that are gathered before they are tested, to bound memory."""

_ROUNDING = 1e-6
"""The metres that are added all round, for floating-point error."""

Rows = NDArray[np.intp]
"""Indices of stations."""


def convex_outline(model: Model) -> Points:
    """Return a convex polygon round the robot, anticlockwise, in the axle frame."""
    axle = model.axle
    points = (np.array(model.robot.footprint) @ (1, 1j) - axle.origin) * np.exp(-1j * axle.skew)
    # Andrew's monotone chain gives the lower half of the convex hull, and then the upper.
    corners: list[complex] = []
    ordered = np.unique(points).tolist()
    for half in (ordered, ordered[::-1]):
        start = len(corners)
        for point in half:
            while len(corners) > start + 1 and (
                ((corners[-1] - corners[-2]).conjugate() * (point - corners[-1])).imag <= 0
            ):
                corners.pop()
            corners.append(point)
        corners.pop()
    if len(corners) <= _MOST_CORNERS:
        return np.array(corners)
    normals = np.exp(2j * np.pi * np.arange(_NORMALS) / _NORMALS)
    return _corners(normals, (normals.conj()[:, None] * corners).real.max(axis=1))


@lru_cache(maxsize=8)
def _shape(model: Model) -> tuple[Points, Points]:
    """Return a robot's convex outline, and the normals that its stations are bounded along."""
    points = convex_outline(model)
    edges = np.roll(points, -1) - points
    # A long body's margin grows towards its far end, so its sides need tilted normals too.
    tilted = -1j * edges[np.abs(edges) > _LONG_SIDE, None] * np.exp(1j * _TILTS)
    sides = np.unique(np.angle(np.append(-1j * edges, tilted)).round(6) % math.tau)
    usual = np.arange(_NORMALS) * math.tau / _NORMALS
    apart = np.abs(np.angle(np.exp(1j * (usual[:, None] - sides)))).min(axis=1) > _SAME_NORMAL
    return points, np.exp(1j * np.sort(np.append(usual[apart], sides)))


class Sweep:
    """The polygons of a funnel's n stations, in the frame that the funnel's path is in.

    Attributes:
        normals: (m,) unit normals in a station's own frame, anticlockwise.
        centres: (n,) the origins of those frames: the middle of each arc.
        turns: (n,) the headings of those frames, as unit complex numbers.
        radii: (n,) the radii of discs about the centres that hold the polygons.
    """

    def __init__(self, funnel: Funnel) -> None:
        self._funnel, path, model = funnel, funnel.path, funnel.model
        points, self.normals = _shape(model)
        self._points = points
        self._products = self.normals.conj()[:, None] * points
        """(m, corners): the real part is n · p, and the imaginary part is minus p × n."""

        middles = path.headings[:-1] + path.turns / 2
        chords = path.directions * path.lengths / 2 * np.sinc(path.turns / (4 * np.pi))
        self.centres = path.places[:-1] + chords * np.exp(1j * (middles - path.turns / 4))
        self.turns = np.exp(1j * middles)

        robot, half_turn = model.robot, np.abs(path.turns) / 2
        across, heading, _ = funnel.errors.T
        self._free_angles = funnel.offsets[:, 2] + robot.heading_error
        """(n,) rad by which the body may be turned, whatever e is."""
        self._tilts = heading + half_turn
        """(n,) rad by which the estimate may be turned from its station's frame."""
        self._angles = self._tilts + self._free_angles
        """(n,) rad by which the body may be turned from that frame, in all."""
        # A heading error that no lane's hull accounts for, as in a spin, is independent of e too.
        in_hull = np.sqrt(funnel.levels) * self._heading_extents()
        self._free_angles = self._free_angles + np.maximum(heading - in_hull, 0.0)
        reach, shift = float(np.abs(points).max()), np.hypot(*funnel.offsets[:, :2].T)
        # These metres are added in every direction.
        self._margins = (
            robot.localization_error
            + robot.heading_error * abs(model.axle.origin)
            + funnel.wander[:, 0]
            # What `supports` leaves out of turning the body, and of turning the offset.
            + self._angles**3 / 6 * reach
            + self._tilts**2 / 2 * shift
            # The arc bends away from the straight line through its middle.
            + half_turn * (across + path.lengths / 4)
            # An arc that is extended backwards still bends, and a step's chord cuts its arc.
            + funnel.wander[:, 1] ** 2 * half_turn / np.maximum(path.lengths, 1e-9)
            + funnel.speeds.prod(axis=1)
            * model.axle.speed_gain
            * model.axle.turn_gain
            * LONGEST_CHORD**2
            / 8
            + _ROUNDING
        )
        moved = across + shift + path.lengths / 2 + funnel.wander[:, 1] + self._margins
        self.radii = DISC_SPARE * (reach * (1 + self._angles) + moved)

    def grown(self, margins: Array, frame: Pose = (0.0, 0.0, 0.0)) -> "Sweep":
        """Return a copy with (n,) more metres all round, in a frame where ours is at `frame`."""
        grown, turn = copy.copy(self), cmath.rect(1, frame[2])
        grown._margins, grown.radii = self._margins + margins, self.radii + DISC_SPARE * margins
        grown.centres, grown.turns = complex(*frame[:2]) + turn * self.centres, turn * self.turns
        return grown

    def supports(self, rows: Rows) -> Array:
        """Return (len(rows), m): station i lies within n · x ≤ its support, in its own frame."""
        funnel, path = self._funnel, self._funnel.path
        heights, levers = self._products.real, -self._products.imag
        forward, sideways = np.abs(self.normals.real), np.abs(self.normals.imag)

        def each(values: Array) -> Array:
            return values[rows, None, None]

        travelled = each(path.directions * path.lengths) * self.normals.real[:, None]
        corners = (
            heights
            # In order: e and θ in the hull; the other angles; the motion from the station's middle
            # to either end; and the second-order part of the turn.
            + each(np.sqrt(funnel.levels)) * self._hull_supports[path.owners[rows]]
            + each(self._free_angles) * np.abs(levers)
            + np.abs(travelled + each(path.turns) * levers) / 2
            + each(self._angles**2 / 2) * np.maximum(-heights, 0.0)
        )
        # The offset is a box in the estimate's frame, which is tilted against the station's.
        along, across = funnel.offsets[rows, :2].T[:, :, None]
        tilts, lead = self._tilts[rows, None], funnel.wander[rows, 1:]
        shifts = (along + lead + tilts * across) * forward + (across + tilts * along) * sideways
        return np.asarray(corners.max(axis=2) + shifts + self._margins[rows, None])

    def polygons(self, rows: Rows) -> Points:
        """Return (len(rows), m) points whose convex hulls hold those stations."""
        local = _corners(self.normals, self.supports(rows))
        return np.asarray(self.centres[rows, None] + self.turns[rows, None] * local)

    def gaps(self, world: Map, outline: Outline | None = None) -> Array:
        """Return (n,) metres by which each station surely clears the map; infinity if by far.

        The stations join, so if the first is in free space and none meets an edge, all are free.
        A funnel with a fault bounds nothing: its faulty stations get 0, and no other is looked at.
        `outline` may give the map's edges, if they are at hand.
        """
        if self._funnel.faults.any():
            return np.where(self._funnel.faults > 0, 0.0, np.inf)
        return self.first_gaps(len(self.centres), outline or Outline(world))

    def first_gaps(self, count: int, outline: Outline) -> Array:
        """Return the gaps of the first `count` stations, which must have no fault."""
        gaps = np.full(count, np.inf)
        inside = self.centres[0] + self.turns[0] * self._points.mean()
        if outline.blocks(complex(inside)):
            gaps[0] = -1.0
        pairs: list[tuple[Rows, Points, Points, Array]] = []
        for first in range(0, len(gaps), _CHUNK):
            chunk = slice(first, min(first + _CHUNK, count))
            centres, radii = self.centres[chunk], self.radii[chunk]
            middle = complex(centres[len(centres) // 2])
            edges = outline.near(middle, float((np.abs(centres - middle) + radii).max()))
            if len(edges.radii):
                to_middles = edges.middles - centres[:, None]
                rows, near = np.nonzero(
                    np.abs(to_middles) <= radii[:, None] + edges.radii + LONGEST_EDGE
                )
                pairs.append(
                    (first + rows, to_middles[rows, near], edges.halves[near], edges.radii[near])
                )
            if sum(len(pair[0]) for pair in pairs) > _MOST_PAIRS or first + _CHUNK >= len(gaps):
                self._lower_gaps(gaps, pairs)
                pairs = []
        return gaps

    def _lower_gaps(self, gaps: Array, pairs: list[tuple[Rows, Points, Points, Array]]) -> None:
        """Lower each station's gap to the most by which one normal parts it from a map edge.

        Each entry of `pairs` has four arrays: the station, the vector from its centre to the edge's
        middle, the vector from there to the edge's end, and the edge's radius.
        """
        if not pairs:
            return
        rows, to_middles, halves, radii = map(np.concatenate, zip(*pairs, strict=True))
        stations, firsts, numbers = np.unique(rows, return_index=True, return_inverse=True)
        if len(stations):
            axes, to_local = (
                np.array([self.normals.real, self.normals.imag]),
                self.turns[rows].conj(),
            )
            middles, ends = (
                (to_local * each).view(float).reshape(-1, 2) @ axes for each in (to_middles, halves)
            )
            apart = (middles - np.abs(ends) - self.supports(stations)[numbers]).max(axis=1) - radii
            gaps[stations] = np.minimum(gaps[stations], np.minimum.reduceat(apart, firsts))

    def _heading_extents(self) -> Array:
        """Return (n,) the largest |θ| in each station's hull; 0 outside lanes."""
        path = self._funnel.path
        extents = [
            segment.gain_entry.extents[1] if isinstance(segment, Lane) else 0.0
            for segment in path.segments
        ]
        return np.array(extents)[path.owners]

    @cached_property
    def _hull_supports(self) -> Array:
        """(segments, m, corners) the most of ±n_y e + (p × n) θ in each segment's hull."""
        levers, known = -self._products.imag, {}
        segments = self._funnel.path.segments
        for segment in segments:
            if isinstance(segment, Lane) and (segment.gain_entry, segment.direction) not in known:
                left = segment.direction * self.normals.imag[:, None]
                shapes = segment.gain_entry.certificate.shapes[:, :, :, None, None]
                squares = shapes[:, 0, 0] * left**2 + shapes[:, 1, 1] * levers**2
                squares += 2 * shapes[:, 0, 1] * left * levers
                known[segment.gain_entry, segment.direction] = np.sqrt(squares.max(axis=0))
        tubes = (
            known[segment.gain_entry, segment.direction]
            if isinstance(segment, Lane)
            else 0 * levers
            for segment in segments
        )
        return np.array(list(tubes))


def _corners(normals: Points, supports: Array) -> Points:
    """Return where each side n · x = support meets the next."""
    following, later = np.roll(normals, -1), np.roll(supports, -1, axis=-1)
    sines = (normals.conj() * following).imag
    return np.asarray(1j * (later * normals - supports * following) / sines)
