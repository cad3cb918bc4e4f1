"""Estimates of the room that a robot needs, for shaping a path before it is certified."""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.model.model import Model
from hullnav.plan.funnel import Funnel, Spread
from hullnav.plan.sweep import Sweep, convex_outline
from hullnav.planner.routes.field import ClearanceField
from hullnav.sets.lane import Lane, Spin, Tier

_BENDS = np.array([0.0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.1, 1.4, 1.8, 2.3, 3.0, 4.0])
_SPEED_RATIO = 1.55
_SLOWEST = 0.14
_ARC = 0.05


class Gait(NamedTuple):
    """A tier, and a top speed in it."""

    tier: Tier
    speed: float


class Needs:
    """A model's gaits, fastest first, and what each adds to the footprint in a steady bend.

    Attributes:
        outline: The footprint's convex outline, in the axle's frame.
        half_width: Half its width.
        reach: Its farthest point from the axle.
        centres: Of discs inside it that follow its outline.
        radii: Of those discs.
        gaits: The last is the narrowest.
        sharpest: The most curvature that any gait certifies.
        open: The clearance at which the robot may face any way, and drive at its fastest.
        spin_margin: What a spin adds all round, less its wander.
        wander: What it adds for each radian.
    """

    def __init__(self, model: Model, tiers: list[Tier]) -> None:
        self.model, self.outline = model, convex_outline(model)
        self.half_width = float(np.ptp(self.outline.imag)) / 2
        self.reach = float(np.abs(self.outline).max())
        self.centres, self.radii = _discs(self.outline, self.half_width)
        # A station's polygon is convex, so a side's margin runs straight from corner to corner.
        ends = np.array([self.outline.real.min(), self.outline.real.max()])
        self._levers = np.interp(self.centres.real, ends, abs(ends)) / abs(ends).max()
        self.gaits = _gaits(model, tiers)
        tables = np.array([self._steady_margins(gait) for gait in self.gaits])
        self._middle, self._corner, self._speeds, faults = tables.swapaxes(0, 1)
        self._certified = np.cumsum(faults, axis=1) == 0
        self.sharpest = float(_BENDS[max(int(self._certified[-1].sum()) - 1, 1)])
        self.open = self.reach + min(float(self.corner_margin(0, 0.3)), 0.35) + 0.1
        self.spin_margin = self.wander = math.inf
        if model.envelope.spins and model.lanes:
            funnel = Funnel(model, (0.0, 0.0, 0.0), Spread(0.0, 0.0), [Spin(0.5, 0.5)])
            swing = funnel.offsets[-1, 2] + model.robot.heading_error
            rim = max(funnel.offsets[-1, :2]) + model.robot.localization_error
            self.spin_margin = float(rim + 0.7 * swing * self.reach)
            self.wander = math.hypot(*model.lanes.spin[:2])

    def margins(self, gait: int, bends: Array | float) -> Array:
        """Return (..., discs) metres of clearance that each disc needs."""
        middle, corner = (
            np.interp(bends, _BENDS, each[gait]) for each in (self._middle, self._corner)
        )
        return np.asarray(
            np.expand_dims(middle, -1) + np.expand_dims(corner - middle, -1) * self._levers
        )

    def corner_margin(self, gait: int, bends: Array | float) -> Array:
        """Return the most that any disc needs."""
        return np.asarray(np.interp(bends, _BENDS, self._corner[gait]))

    def speed(self, gait: int, bend: float) -> float:
        """Return the certified speed in a steady bend."""
        return float(np.interp(bend, _BENDS, self._speeds[gait]))

    def steers(self, gait: int, bends: Array) -> Array:
        """Tell which steady bends a gait certifies at all."""
        return np.asarray(bends <= _BENDS[max(int(self._certified[gait].sum()) - 1, 0)])

    def clearances(self, field: ClearanceField, places: Points, turns: Points) -> Array:
        """Return (n, discs) clearances at poses whose headings are unit numbers."""
        return field.under(places[:, None] + turns[:, None] * self.centres) - self.radii

    def _steady_margins(self, gait: Gait) -> Array:
        """Return, for each bend, the margin beside the axle and at the corners, speed and fault."""
        count = max(int(3 * gait.tier.step / (1 - gait.tier.certificate.contraction) / _ARC), 20)
        lengths = np.full(count, _ARC)
        legs = [Lane(1, lengths, bend * lengths, gait.speed, gait.tier) for bend in _BENDS.tolist()]
        funnel = Funnel(self.model, (0.0, 0.0, 0.0), Spread(0.0, 0.0), [*legs, *legs[-1:] * 3])
        sweep, rows = Sweep(funnel), funnel.track.firsts[1 : len(legs) + 1] - count // 3
        sides = [np.abs(sweep.normals - side).argmin() for side in (1j, -1j)]
        bare = (self.outline[:, None] / sweep.normals[sides]).real.max(axis=0)
        corner = (sweep.supports(rows)[:, sides] - bare).max(axis=1)
        middle = (
            funnel.errors[rows, 0] + funnel.offsets[rows, 1] + self.model.robot.localization_error
        )
        return np.array(
            [np.minimum(middle, corner), corner, funnel.speeds[rows, 0], funnel.faults[rows]]
        )


def _gaits(model: Model, tiers: list[Tier]) -> list[Gait]:
    """Return speeds from the top down. A change of tier widens the tube at first, so it must pay."""
    kept = tiers[:1]
    for tier in tiers[1:]:
        pull = (
            model.lanes.drift_over(1.0, 0.5, tier.top_speed(model)) if model.lanes else np.ones(3)
        )
        old, new = (
            math.sqrt(each.settling(pull[1:2], pull[2:])[0])
            * each.extents[:2]
            @ (1, model.robot.reach())
            for each in (kept[-1], tier)
        )
        # A car needs the slowest tier's quick settling between its changes of direction.
        manoeuvres = tier is tiers[-1] and not model.envelope.spins
        if manoeuvres or (new < 0.75 * old and new < old - 0.008):
            kept.append(tier)
    gaits = []
    tops = [tier.top_speed(model) for tier in kept]
    for tier, speed, floor in zip(
        kept, tops, [*(1.25 * top for top in tops[1:]), _SLOWEST], strict=True
    ):
        gaits.append(Gait(tier, speed))
        while (speed := speed / _SPEED_RATIO) >= floor:
            gaits.append(Gait(tier, speed))
    return gaits


def _discs(outline: Points, half_width: float) -> tuple[Points, Array]:
    """Return the corners, and discs that touch each side from within, a radius or so apart."""
    sides = np.roll(outline, -1) - outline
    inward, radius = 1j * sides / np.abs(sides), min(0.55 * half_width, 0.12)
    sharp = np.abs(np.angle(sides / np.roll(sides, 1))) > 0.5
    ends = np.append(0.0, np.cumsum(np.abs(sides)))
    along = np.linspace(0, ends[-1], math.ceil(ends[-1] / (0.9 * radius)), endpoint=False) + 1e-9
    side = np.searchsorted(ends, along) - 1
    touching = outline[side] + (along - ends[side]) * -1j * inward[side]
    # The largest radius with which a disc stays inside every other side.
    depths = ((touching[:, None] - outline) / inward).real
    closing = 1 - (inward[side, None] / inward).real
    radii = np.where(closing > 1e-6, depths / np.maximum(closing, 1e-6), radius).min(axis=1)
    radii = np.minimum(radii, radius)
    kept = radii > 0.15 * radius
    centres = np.append(outline[sharp], (touching + radii * inward[side])[kept])
    return centres, np.append(np.zeros(sharp.sum()), radii[kept])
