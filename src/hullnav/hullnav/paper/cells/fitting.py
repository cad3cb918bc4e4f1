"""Boxes that carry a route onward from a point, grown, turned and re-centred to fit.

Each is a possible region for the next cell: a box of free space with an invariant set. A gear is
the choice of the point, ahead of or behind the axle, that a cell steers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, rotation
from hullnav.model.maps.box import Box
from hullnav.model.model import Gear
from hullnav.paper.catalogue import MAX_ASPECT_STEPS, MAX_SETTLING, SIZES, Catalogue, size_step
from hullnav.planning.routes.field import OUTLINE_ERROR, ClearanceField

SPACING = 0.02
"""Metres between the route's points."""

LONGEST_STEP = 16
_WIDEST_STEP = 12
_FILL = 0.92
_ROUTE_SHARE = 0.62
"""How far towards a box's side the route may stray."""

_HANDOVER_SECONDS = 0.3
_LENGTHS_PAST_FIRST_FIT = 3


@dataclass(frozen=True)
class Candidate:
    """A region for a gear, and the mean speed along the route that it promises."""

    gear: Gear
    region: Box
    speed: float


def candidates(
    catalogue: Catalogue,
    field: ClearanceField,
    gears: Sequence[Gear],
    ahead: Array,
    clearances: Array,
    caution: float,
) -> list[Candidate]:
    """Return regions that hold the start of a route, the most promising first.

    Args:
        catalogue: The model's cells.
        field: The map.
        gears: Those to try.
        ahead: (n, 2) the route from here on, `SPACING` apart.
        clearances: (n,) along it.
        caution: From 0 to 1: how far to draw the first point towards each box's centre.
    """
    fitter = _Fitter(catalogue, field, ahead, clearances, caution)
    found = [candidate for gear in gears for candidate in fitter.for_gear(gear)]
    return sorted(found, key=lambda candidate: -candidate.speed)


class _Fitter:
    def __init__(
        self,
        catalogue: Catalogue,
        field: ClearanceField,
        ahead: Array,
        clearances: Array,
        caution: float,
    ) -> None:
        self._catalogue, self._field, self._caution = catalogue, field, caution
        self._ahead, self._tightest = ahead, np.minimum.accumulate(clearances)

    def for_gear(self, gear: Gear) -> Iterator[Candidate]:
        lengths = 0
        for length in range(LONGEST_STEP, -1, -1):
            candidate = self._fit(gear, length)
            if candidate is not None:
                yield candidate
            lengths += bool(lengths or candidate)
            if lengths > _LENGTHS_PAST_FIRST_FIT and not self._caution:
                return

    def _core(self, gear: Gear, aspect: float) -> float:
        """Return the share of a box in which a hand-over is likely to have room."""
        settling = self._catalogue.likely_settling(gear, aspect)
        if settling > MAX_SETTLING:
            return 0.0
        return min(_FILL * (1 - settling), 0.68) * (1 - self._caution)

    def _fit(self, gear: Gear, length: int) -> Candidate | None:
        clearance = self._catalogue.model.clearance(gear) + OUTLINE_ERROR
        half_length, narrowest = SIZES[length], max(length - MAX_ASPECT_STEPS, 0)
        # The box's width is not known yet, so the room on the route stands in for it.
        probe = min(int(half_length / SPACING), len(self._ahead) - 1)
        slack = max(self._tightest[probe] - clearance, SIZES[narrowest])
        core = self._core(gear, max(half_length / slack, 1.0))
        last = min(max(int(2 * core * half_length / SPACING), 1), len(self._ahead) - 1)
        if not core or self._tightest[last] < clearance + 0.3 * SIZES[narrowest]:
            return None
        chord = self._ahead[last] - self._ahead[0]
        yaw, middle = math.atan2(chord[1], chord[0]), self._ahead[0] + chord / 2
        axes = rotation(yaw)
        strays = (self._ahead[: last + 1] - middle) @ axes[:, 1]
        right, left = float(strays.min()), float(strays.max())
        widest = min(length, _WIDEST_STEP)
        if (left - right) / 2 > _ROUTE_SHARE * SIZES[widest]:
            return None
        low, high = self._free_band(middle, axes, half_length, 1.7 * SIZES[widest], clearance)

        for width in range(min(size_step((high - low) / 2), widest), narrowest - 1, -1):
            half_width = SIZES[width]
            reach = _ROUTE_SHARE * half_width
            node_reach = self._core(gear, half_length / half_width) * half_width
            least = max(low + half_width, left - reach, -node_reach)
            most = min(high - half_width, right + reach, node_reach)
            if least <= most and node_reach > 0:
                offset = min(max((left + right) / 2, least), most)
                x, y = (middle + offset * axes[:, 1]).tolist()
                beside = _FILL * half_width - max(left - offset, offset - right)
                beyond = _FILL * half_length - math.hypot(*chord) / 2
                speed = self._mean_speed(gear, last * SPACING, beside, beyond)
                return Candidate(gear, Box(x, y, yaw, half_length, half_width), speed)
        return None

    def _free_band(
        self, middle: Array, axes: Array, half_length: float, widest: float, clearance: float
    ) -> tuple[float, float]:
        """Return how far a segment can be swept to its right (negative) and to its left."""
        radius = math.hypot(half_length, widest) + clearance
        x, y = ((self._field.outline_near(middle, radius) - middle) @ axes).T
        past_end = np.maximum(np.abs(x) - half_length, 0.0)
        beside = past_end < clearance
        y = y[beside]
        room = np.abs(y) - np.sqrt(clearance**2 - past_end[beside] ** 2)
        return -room.min(where=y < 0, initial=widest), room.min(where=y >= 0, initial=widest)

    def _mean_speed(self, gear: Gear, distance: float, beside: float, beyond: float) -> float:
        """Estimate the speed from the room to brake in, less the cost of one more cell."""
        braking = min(beside / (gear.growth + 0.2), 1.4 * beyond)
        speed = math.sqrt(1.6 * self._catalogue.model.envelope.speed_change * braking)
        return distance / (distance / min(speed, gear.top_speed) + _HANDOVER_SECONDS)
