"""From strokes to legs: each stroke is smoothed, and spins join them."""

import math

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.plan.track import follow_arcs
from hullnav.planner.lanes.band import Band, Curve, End
from hullnav.planner.lanes.lattice import Stroke
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.routes.field import ClearanceField
from hullnav.sets.lane import LONGEST_ARC, SHARPEST_ARC, Lane, Leg, Spin

_NO_TURN = 0.02
NO_SPIN_WITHIN = 0.11
"""rad: half the lattice's step. A stroke bends by this rather than stop for a spin."""


class Shaper:
    """Makes shapes: legs whose gaits are yet to be chosen."""

    def __init__(self, needs: Needs, field: ClearanceField) -> None:
        self._needs, self._field, self._band = needs, field, Band(needs, field)

    def legs(self, start: Pose, strokes: list[Stroke], goal: End, sharpest: float) -> list[Leg]:
        """Return legs from a pose of the axle to a goal. A heading of NaN is free, with a spin."""
        legs: list[Leg] = []
        pose, spins = start, self._needs.model.envelope.spins
        for number, (direction, line, (first, last)) in enumerate(strokes):
            begin = End(complex(*pose[:2]), None if math.isnan(first) else first)
            if not spins or abs(wrap_angle(first - pose[2])) <= NO_SPIN_WITHIN:
                begin = begin._replace(heading=pose[2])
            end = End(complex(line[-1]), None if math.isnan(last) else last)
            if number == len(strokes) - 1:
                turn = 0.0 if goal.heading is None else abs(wrap_angle(last - goal.heading))
                end = (
                    goal if not spins or turn <= NO_SPIN_WITHIN else end._replace(place=goal.place)
                )
            # The ends are a little off the lattice, and the line follows them.
            shares = np.linspace(0, 1, len(line))
            line = line + (begin.place - line[0]) * (1 - shares) ** 3
            line = line + (end.place - line[-1]) * shares**3 * (not end.lever)
            curve = self._band.shape(line, direction, (begin, end), sharpest)
            if begin.heading != pose[2]:
                pose = self._add_spin(legs, pose, curve.heading)
            legs.append(lane := self.lane(curve))
            places, headings = follow_arcs(pose, direction * lane.lengths, lane.turns)
            pose = (places[-1].real, places[-1].imag, float(headings[-1]))
        if (
            goal.heading is not None
            and abs(wrap_angle(goal.heading - pose[2])) > _NO_TURN
            and spins
        ):
            self._add_spin(legs, pose, goal.heading)
        return legs

    def spin(self, place: complex, first: float, last: float) -> tuple[float, float]:
        """Return the angle from one heading to another, and the room that turning it leaves."""
        needs, short = self._needs, wrap_angle(last - first)
        if not needs.model.envelope.spins:
            return short, -math.inf

        def room(angle: float) -> float:
            turns = np.linspace(0, angle, int(abs(angle) / 0.1) + 2)
            places = np.full(len(turns), place)
            clearances = needs.clearances(self._field, places, np.exp(1j * (first + turns)))
            return (
                float((clearances.min(axis=1) - needs.wander * abs(turns)).min())
                - needs.spin_margin
            )

        if (near := room(short)) > 0.01:
            return short, near
        long = short - math.copysign(math.tau, short)
        return (long, far) if (far := room(long)) > max(near + 0.005, 0.0) else (short, near)

    def _add_spin(self, legs: list[Leg], pose: Pose, heading: float) -> Pose:
        angle = self.spin(complex(*pose[:2]), pose[2], heading)[0]
        legs.append(Spin(angle, self._needs.model.envelope.yaw_rate))
        return pose[0], pose[1], pose[2] + angle

    def lane(self, curve: Curve) -> Lane:
        """Return a curve as a lane in the fastest gait, with no arc too long."""
        shares: Array = np.maximum(curve.lengths / LONGEST_ARC, np.abs(curve.turns) / SHARPEST_ARC)
        parts = np.ceil(shares * 1.001).astype(int).clip(1)
        lengths, turns = (np.repeat(each / parts, parts) for each in (curve.lengths, curve.turns))
        tier, speed = self._needs.gaits[0]
        return Lane(curve.direction, lengths.clip(2e-4), turns, speed, tier)
