"""Estimates of the room that a robot needs, for shaping a path before it is certified.

Every step of lane planning uses them. The footprint is approximated by discs, and the margin that
each disc needs is tabulated by speed level and curvature. Points are complex, x + iy. Lengths are
in metres and curvatures in 1/m.

Terms:
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    speed level: a feedback gain with a top speed. Level 0 is the fastest; the last needs the least
        room.
    station: one short piece of a lane or spin.
    axle frame: the frame at the point that the base turns about, with x forwards.
"""

import math

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.errors import NotCertifiableError
from hullnav.model.model import Model
from hullnav.planning.lanes.speed_levels import FASTEST, NARROWEST, SpeedLevel, SpeedLevels
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import GainEntry, Lane, Spin
from hullnav.safety.lanes.sweep import Sweep, convex_outline

_CURVATURES = np.array(
    [0, 0.15, 0.3, 0.45, 0.6, 0.67, 0.75, 0.82, 0.9, 1, 1.1, 1.4, 1.8, 2.3, 3, 4]
)
"""The curvatures at which the margins are tabulated."""

_ARC_LENGTH = 0.05
"""The length of the arcs in which a steady bend is laid out for the table, m."""

_LEAST_ARCS = 20
"""The least number of those arcs."""

_SETTLINGS = 3
"""The length of such a bend, in multiples of the distance over which its tube settles."""

_BRISK_SPEED = 0.4
"""Speed levels below this share of the top speed count as crawling."""

_BRISK_SHARE = 0.9
"""The share of the faster levels' greatest curvature that `brisk_curvature` uses."""

_QUIET = 0.006
"""Metres of pose error at rest that need no pose tolerance."""

_NOISE_SPARE = 0.7
"""The share of any further error that must be kept as tolerance."""

_USUAL_CURVATURE = 0.3
"""The curvature that `open_clearance` allows for."""

_OPEN_SPARE = 0.1
"""Metres that are added to `open_clearance`."""

MOST_COMFORT = 0.35
"""The largest margin that is sought for the sake of speed, m. Beyond it the robot slows down."""

_DISC_SHARE = 0.55
"""A disc's greatest radius, as a share of the half width."""

_LARGEST_DISC = 0.12
"""The cap on that radius, m."""

_SMALLEST_SHARE = 0.15
"""Discs below this share of that radius are dropped."""

_CORNER = 0.5
"""A corner that turns the outline by more radians than this gets a disc of zero radius."""


class MarginEstimates:
    """A model's speed levels, and what each adds to the footprint in a steady bend.

    Attributes:
        model: The robot's learnt model.
        outline: The footprint's convex outline, in the axle frame.
        half_width: Half the outline's width.
        reach: The distance from the axle to the outline's farthest point.
        centres: The centres of discs that line the outline from within.
        radii: The radii of those discs.
        speed_levels: Numbered from 0, the fastest, to −1, the narrowest.
        memory: Metres of travel for which speed and turns still widen the tube.
        least_tolerance: The share of the pose tolerance without which noise would stop the robot.
        at_rest: The least clearance round the footprint of a robot that stands.
        max_curvature: The greatest curvature that any speed level certifies.
        brisk_curvature: The greatest curvature that can be driven without crawling.
        open_clearance: The axle's clearance at which the robot may face any way, at top speed.
        tight_clearance: The axle's least clearance at which the robot may drive at all.
        spin_margin: What a spin adds all round the footprint, apart from `wander`.
        wander: How far the centre of a spin may drift for each radian.
    """

    def __init__(self, model: Model, gain_schedule: list[GainEntry]) -> None:
        if (bounds := model.lanes) is None:
            raise NotCertifiableError("The model has no bounds for lanes.")
        self.memory = bounds.memory
        self.at_rest = model.robot.localization_error + float(bounds.offset[:2, 0].min())
        noisy = _NOISE_SPARE * (float(bounds.offset[:2, 0].max()) - _QUIET)
        self.least_tolerance = min(max(noisy, 0.0) / max(model.robot.pose_tolerance, 1e-9), 1.0)
        self.model, self.outline = model, convex_outline(model)
        self.half_width = float(np.ptp(self.outline.imag)) / 2
        self.reach = float(np.abs(self.outline).max())
        self.centres, self.radii = _discs(self.outline, self.half_width)
        # A station's polygon is convex, so a side's margin runs straight from corner to corner.
        ends = np.array([self.outline.real.min(), self.outline.real.max()])
        self._levers = np.interp(self.centres.real, ends, abs(ends)) / abs(ends).max()
        self.speed_levels = SpeedLevels(model, bounds, gain_schedule)
        tables = np.array(
            [self._steady_margins(speed_level) for speed_level in self.speed_levels.all]
        )
        self._middle, self._corner, self._speeds, faults = tables.swapaxes(0, 1)
        certified = (np.cumsum(faults, axis=1) == 0).sum(axis=1)
        self._max_curvatures = _CURVATURES[(certified - 1).clip(0)]
        self.max_curvature = float(max(self._max_curvatures[-1], _CURVATURES[1]))
        speeds = np.array([speed_level.speed for speed_level in self.speed_levels.all])
        brisk = self._max_curvatures[speeds >= _BRISK_SPEED * speeds[0]].max()
        self.brisk_curvature = float(
            np.clip(_BRISK_SHARE * brisk, self.max_curvature / 2, self.max_curvature)
        )
        usual = min(float(self.corner_margin(FASTEST, _USUAL_CURVATURE)), MOST_COMFORT)
        self.open_clearance = self.reach + usual + _OPEN_SPARE
        self.tight_clearance = self.half_width + float(self.disc_margins(NARROWEST, 0.0).min())
        self.spin_margin = self._spin_margin() if model.envelope.spins else math.inf
        self.wander = math.hypot(*bounds.spin[:2])

    def disc_margins(self, speed_level: int, curvatures: Array | float) -> Array:
        """Return (..., discs) metres of clearance that each disc needs."""
        middle = np.expand_dims(np.interp(curvatures, _CURVATURES, self._middle[speed_level]), -1)
        corner = np.expand_dims(self.corner_margin(speed_level, curvatures), -1)
        return np.asarray(middle + (corner - middle) * self._levers)

    def corner_margin(self, speed_level: int, curvatures: Array | float) -> Array:
        """Return the margin at the footprint's corners, which is the most that any disc needs."""
        return np.asarray(np.interp(curvatures, _CURVATURES, self._corner[speed_level]))

    def speed(self, speed_level: int, curvature: float) -> float:
        """Return the certified speed in a steady bend."""
        return float(np.interp(curvature, _CURVATURES, self._speeds[speed_level]))

    def slowness(self, clearance: Array) -> Array:
        """Return a metre's cost: robots slow where they cannot turn, and crawl in a squeeze."""
        share = (
            (self.open_clearance - clearance) / (self.open_clearance - self.tight_clearance)
        ).clip(0, 1.2)
        return np.asarray(1 + 0.4 * share + 3 * share**4)

    def steers(self, speed_level: int, curvatures: Array) -> Mask:
        """Tell which steady curvatures a speed level certifies at all."""
        return np.asarray(curvatures <= self._max_curvatures[speed_level])

    def clearances(self, field: Field, places: Points, facings: Points) -> Array:
        """Return the (n, discs) clearances at n poses, whose headings are given as exp(i yaw)."""
        return field.under(places[:, None] + facings[:, None] * self.centres) - self.radii

    def _spin_margin(self) -> float:
        robot = self.model.robot
        funnel = Funnel(self.model, (0.0, 0.0, 0.0), PoseBound(0.0, 0.0), [Spin(0.5, 0.5)])
        heading_error = funnel.offsets[-1, 2] + robot.heading_error
        position_error = max(funnel.offsets[-1, :2]) + robot.localization_error
        return float(position_error + 0.7 * heading_error * self.reach)

    def _steady_margins(self, speed_level: SpeedLevel) -> Array:
        """Return four rows by curvature: margin at the axle, at the corners, speed, and fault."""
        settling = speed_level.gain_entry.step / (
            1 - speed_level.gain_entry.certificate.contraction
        )
        count = max(int(_SETTLINGS * settling / _ARC_LENGTH), _LEAST_ARCS)
        lengths = np.full(count, _ARC_LENGTH)
        segments = [
            Lane(1, lengths, curvature * lengths, speed_level.speed, speed_level.gain_entry)
            for curvature in _CURVATURES.tolist()
        ]
        funnel = Funnel(
            self.model, (0.0, 0.0, 0.0), PoseBound(0.0, 0.0), [*segments, *segments[-1:] * 3]
        )
        sweep, rows = Sweep(funnel), funnel.path.firsts[1 : len(segments) + 1] - count // 3
        sides = [np.abs(sweep.normals - side).argmin() for side in (1j, -1j)]
        bare = (self.outline[:, None] / sweep.normals[sides]).real.max(axis=0)
        corner = (sweep.supports(rows)[:, sides] - bare).max(axis=1)
        shifts = funnel.errors[rows, 0] + funnel.offsets[rows, 1]
        middle = np.minimum(shifts + self.model.robot.localization_error, corner)
        return np.array([middle, corner, funnel.speeds[rows, 0], funnel.faults[rows]])


def _discs(outline: Points, half_width: float) -> tuple[Points, Array]:
    """Return the corners, and discs that touch each side from within, a radius or so apart."""
    sides = np.roll(outline, -1) - outline
    inward, radius = 1j * sides / np.abs(sides), min(_DISC_SHARE * half_width, _LARGEST_DISC)
    sharp = np.abs(np.angle(sides / np.roll(sides, 1))) > _CORNER
    ends = np.append(0.0, np.cumsum(np.abs(sides)))
    along = np.linspace(0, ends[-1], math.ceil(ends[-1] / (0.9 * radius)), endpoint=False) + 1e-9
    side = np.searchsorted(ends, along) - 1
    touching = outline[side] + (along - ends[side]) * -1j * inward[side]
    # The largest radius with which a disc stays inside every other side.
    depths = ((touching[:, None] - outline) / inward).real
    closing = 1 - (inward[side, None] / inward).real
    radii = np.where(closing > 1e-6, depths / np.maximum(closing, 1e-6), radius).min(axis=1)
    radii = np.minimum(radii, radius)
    kept = radii > _SMALLEST_SHARE * radius
    centres = np.append(outline[sharp], (touching + radii * inward[side])[kept])
    return centres, np.append(np.zeros(sharp.sum()), radii[kept])
