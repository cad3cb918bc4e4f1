"""From a shape to a certified funnel: as fast as each place allows."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Pose, window_max
from hullnav.maps.edges import Outline
from hullnav.maps.map import Map
from hullnav.plan.funnel import Funnel, Spread
from hullnav.plan.pacing import LATE_TICK
from hullnav.plan.sweep import Sweep
from hullnav.plan.track import Track
from hullnav.planner.lanes.band import lingering
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.routes.field import ClearanceField
from hullnav.sets.lane import Lane, Leg, Spin

_STARTS = (
    (Spread(0.01, 0.015), 1.0),
    (Spread(0.001, 0.001), 1.0),
    (Spread(0.001, 0.001), 0.4),
    (Spread(0.001, 0.001), 0.0),
)
"""How far off the robot may start, and the share of its pose tolerance while it gets clear."""

_GETTING_CLEAR = 1.5
_LONGEST_LANE = 3.0
_SHORTEST_SPURT = 0.8
_TIER_LEAD = 1.2
"""Metres that the tube takes to narrow after a change of tier."""

_MOST_TRIES = 24

Gaits = NDArray[np.intp]


class Site(NamedTuple):
    """A robot on a map: the field is for guessing, and the outline for the exact check."""

    needs: Needs
    field: ClearanceField
    world: Map
    outline: Outline


class Misfit(NamedTuple):
    """Where no gait would do.

    Attributes:
        place: x + iy.
        lack: Metres of room; 0 if the fault is another.
        steering: Whether the bend is at fault, not the room.
    """

    place: complex
    lack: float
    steering: bool


def fit_gaits(site: Site, start: Pose, shape: list[Leg]) -> Funnel | Misfit:
    """Guess a gait for each station, then slow down wherever the exact check fails."""
    needs, field, world, outline = site
    track = Track.of(needs.model.axle.from_body(start), shape)
    travel, slowest = track.travel, len(needs.gaits) - 1
    gaits, opening = _guess(needs, field, track), 0
    lead = needs.model.lanes.memory + 0.1 if needs.model.lanes else 0.0
    # A spin slows down for its own sake, not because a lane beside it does.
    spinning, own = track.directions == 0, np.zeros_like(gaits)
    widenings = iter((1.0, 2.5, 8.0))
    for attempt in range(_MOST_TRIES):
        entry, tolerance = _STARTS[opening]
        tolerances = np.where(travel[:-1] < _GETTING_CLEAR, tolerance, 1.0)
        funnel = Funnel(
            needs.model,
            start,
            entry,
            _legs(needs, track, np.where(spinning, own, gaits), tolerances),
        )
        gaps = Sweep(funnel).gaps(world, outline)
        failing = (funnel.faults > 0) | ~(gaps > 0)
        if not failing.any():
            return funnel
        early = failing & (travel[:-1] < _GETTING_CLEAR)
        if (
            early.any()
            and opening < len(_STARTS) - 1
            and (not opening or np.where(spinning, own, gaits)[early].min() == slowest)
        ):
            opening += 1
            continue
        # A gap that is far too small will not be closed by one gait less.
        now = np.where(spinning, own, gaits)
        wanted = np.minimum(failing * (now + 1 + (gaps < -0.03) + (attempt > 6)), slowest)
        wanted = np.maximum(wanted, _next_tier(needs)[gaits] * (funnel.faults > 0))
        slower = _settled(needs, np.maximum(gaits, window_max(wanted, travel, 0.1, lead)), travel)
        before, own = own, np.maximum(own, wanted * spinning)
        if np.array_equal(slower, gaits) and np.array_equal(own, before):
            # What is left is the width that the tube brings along from further back.
            if (further := next(widenings, None)) is None:
                break
            slower = np.maximum(gaits, window_max(wanted, travel, 0.3, lead + further))
            own = np.maximum(own, window_max(wanted, travel, 0.3, lead).astype(np.intp))
        gaits = slower.astype(np.intp)
    steering = bool(funnel.faults.any())
    worst = int(funnel.faults.argmax() if steering else gaps.argmin())
    return Misfit(complex(track.places[worst]), max(float(-gaps[worst]), 0.0), steering)


def _guess(needs: Needs, field: ClearanceField, track: Track) -> Gaits:
    travel, places = track.travel, track.places[1:]
    bends = np.abs(track.turns) / np.where(track.directions == 0, 0.1, track.lengths)
    felt = window_max(lingering(bends, travel[:-1])[0], travel, 0.0, 0.1)
    tight = field.under(places) - needs.reach < needs.corner_margin(0, felt)
    rows = np.flatnonzero((tight | ~needs.steers(0, felt)) & (track.directions != 0))
    clearances = needs.clearances(field, places[rows], np.exp(1j * track.headings[1:][rows]))
    gaits = np.zeros(len(places), dtype=np.intp)
    for gait in range(len(needs.gaits) - 1):
        fits = (clearances >= needs.margins(gait, felt[rows]) + 0.004).all(axis=1)
        gaits[rows] += (gaits[rows] == gait) & ~(fits & needs.steers(gait, felt[rows]))
    memory = needs.model.lanes.memory if needs.model.lanes else 0.0
    return _settled(needs, window_max(gaits, travel, 0.1, memory + 0.1), travel)


def _settled(needs: Needs, gaits: Gaits, travel: Array) -> Gaits:
    """Leave out short spurts, and change to a narrower tier in good time."""
    gaits, reach = gaits.astype(np.intp), _SHORTEST_SPURT / 2
    closed = -window_max(-window_max(gaits, travel, reach, reach), travel, reach, reach)
    gaits = np.maximum(gaits, closed).astype(np.intp)
    for number, (faster, slower) in enumerate(pairwise(needs.gaits), start=1):
        if slower.tier is not faster.tier:
            behind, ahead = (
                window_max(gaits >= number, travel, *way) for way in ((2.0, 0), (0, 2.0))
            )
            gaits[(behind & ahead) & (gaits < number)] = number
    return gaits


def _legs(needs: Needs, track: Track, gaits: Gaits, tolerances: Array) -> list[Leg]:
    """Cut the shape's lanes wherever the gait changes."""
    legs: list[Leg] = []
    travel, ranks = track.travel, _tier_ranks(needs)
    # The slowest tier needs no slow speed while it settles, only its own top speed.
    tiers = window_max(ranks[gaits], travel, 0.0, _TIER_LEAD).astype(np.intp)
    by_rank = {int(rank): gait.tier for rank, gait in zip(ranks, needs.gaits, strict=True)}
    for leg, (first, stop) in zip(track.legs, pairwise(track.firsts.tolist()), strict=True):
        if isinstance(leg, Spin):
            share = max(needs.gaits[gaits[first:stop].max()].speed / needs.gaits[0].speed, 0.2)
            rate = share * needs.model.envelope.yaw_rate
            overrun = min(LATE_TICK * rate, 0.45) if share == 1 else 0.0
            legs.append(Spin(leg.angle, rate, float(tolerances[first:stop].min()), overrun))
            continue
        pieces = np.cumsum(leg.lengths) // _LONGEST_LANE
        keys = np.column_stack(
            [gaits[first:stop], tiers[first:stop], tolerances[first:stop], pieces]
        )
        cuts = [0, *(np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1).tolist(), len(keys)]
        for begin, end in pairwise(cuts):
            gait, rank, tolerance, _ = keys[begin].tolist()
            arcs = {"lengths": leg.lengths[begin:end], "turns": leg.turns[begin:end]}
            lane: Lane = replace(leg, tier=by_rank[int(rank)], tolerance=tolerance, **arcs)
            legs.append(replace(lane, top_speed=needs.gaits[int(gait)].speed))
    return legs


def _next_tier(needs: Needs) -> Gaits:
    """Return, for each gait, the first in a narrower tier: a fault is little helped by speed."""
    ranks = _tier_ranks(needs)
    return np.minimum(np.searchsorted(ranks, ranks, side="right"), len(ranks) - 1)


def _tier_ranks(needs: Needs) -> Gaits:
    changes = [slower.tier is not faster.tier for faster, slower in pairwise(needs.gaits)]
    return np.cumsum([0, *changes])
