"""A plan that is a chain of lanes and spins, and its part of a plan's file.

A *lane* is a path of short arcs that certified feedback tracks, and a *spin* is a turn on the spot.
Both are *segments*, and each short piece of one is a *station*. A lane's feedback is an entry of
the gain schedule. The *funnel*, the error bounds along the segments, is not stored but worked out.

Files, messages and public attributes call a segment a "leg", and files call a gain entry a "tier".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.errors import InputError, VerificationError
from hullnav.files.documents import array_field, number_field
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import Goal
from hullnav.proof.certificate import Certificate
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import (
    LONGEST_ARC,
    SHARPEST_ARC,
    GainEntry,
    Lane,
    Segment,
    Spin,
    lane_problem,
)
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.plans.plan import Plan, index_field

_OUTLINE_ERROR = 0.002
"""A drawn outline is widened by this many metres, so that it holds everything once simplified."""

_MOST_STATIONS = 1_000_000
"""A plan with more is refused, to bound the memory that a file can ask for."""

_ENTRY_SPARE = 1.001
"""The factor by which a widened entry is larger than the pose needs, for rounding."""


@dataclass(frozen=True, eq=False)
class PlacedSegment:
    """A lane or a spin, with the floor that it may cover.

    Attributes:
        leg: The lane or the spin.
        sweep: The floor that each station of the whole plan may cover.
        stations: The indices of this segment's stations in that.
    """

    leg: Segment
    sweep: Sweep
    stations: range

    @property
    def certificate(self) -> Certificate | None:
        """A lane's hull and gains. A spin has none."""
        return self.leg.gain_entry.certificate if isinstance(self.leg, Lane) else None

    def outline(self) -> Array:
        """Return (k, 2) points round all that the robot may cover, in the map's frame."""
        return outline_of(self.sweep, self.stations)


def outline_of(sweep: Sweep, stations: range) -> Array:
    """Return (k, 2) points round some of a sweep's stations, for drawing."""
    import shapely  # Not at the top: the tracker's machine needs numpy alone.

    corners = sweep.polygons(np.array(stations))
    hulls = shapely.convex_hull(shapely.multipoints(np.stack([corners.real, corners.imag], -1)))
    whole = (
        shapely.union_all(hulls).buffer(_OUTLINE_ERROR, quad_segs=1).simplify(_OUTLINE_ERROR / 2)
    )
    return np.array(whole.exterior.coords)[:-1]


@dataclass(frozen=True, eq=False)
class LanePlan(Plan):
    """A plan whose `cells` are lanes and spins. The route and the bounds follow from those.

    Attributes:
        entry: How far from `start` the robot may stand when it sets off.
    """

    cells: tuple[PlacedSegment, ...]  # type: ignore[assignment]
    entry: PoseBound = field(kw_only=True)

    @classmethod
    def of(
        cls, funnel: Funnel, world: Map, frame: str, start: Pose, goal: Goal, samples: int
    ) -> "LanePlan":
        """Return the plan of a funnel that begins at `start`."""
        path, sweep = funnel.path, Sweep(funnel)
        cells = tuple(
            PlacedSegment(segment, sweep, range(*path.firsts[number : number + 2]))
            for number, segment in enumerate(path.lanes_and_spins)
        )
        centres = path.places + funnel.model.axle.body_origin * np.exp(1j * path.headings)
        return cls(
            cells=cells,
            route=np.column_stack([centres.real, centres.imag]),
            handovers=tuple(path.firsts[1:-1].tolist()),
            samples=samples,
            model=funnel.model,
            world=world,
            frame=frame,
            start=start,
            goal=goal,
            method="guided",
            entry=funnel.runs[0].entry,
        )

    def set_off_from(self, pose: Pose) -> "LanePlan":
        """Return this plan with an entry that holds the body's pose. It is yet to be verified."""
        x, y, yaw = self.model.axle.from_body(pose)
        start = self.model.axle.from_body(self.start)
        misses = (math.dist((x, y), start[:2]), abs(wrap_angle(yaw - start[2])))
        sizes = (
            max(_ENTRY_SPARE * miss, old) for miss, old in zip(misses, self.entry, strict=True)
        )
        return self.with_entry(PoseBound(*sizes))

    def with_entry(self, entry: PoseBound) -> "LanePlan":
        """Return this plan with another entry. It is yet to be verified."""
        check_segments(self.model, entry, self.legs)
        funnel = Funnel(self.model, self.start, entry, self.legs)
        return LanePlan.of(funnel, self.world, self.frame, self.start, self.goal, self.samples)

    @property
    def legs(self) -> list[Segment]:
        """The lanes and spins, in driving order."""
        return [cell.leg for cell in self.cells]

    def funnel(self) -> Funnel:
        """Return the funnel, worked out afresh from the plan's own numbers. It is not verified."""
        return Funnel(self.model, self.start, self.entry, self.legs)

    def _chain_fields(self) -> dict[str, Any]:
        numbers: dict[GainEntry, int] = {}
        segments = [
            encode_segment(x, lambda gain_entry: numbers.setdefault(gain_entry, len(numbers)))
            for x in self.legs
        ]
        return {
            "entry": list(self.entry),
            "legs": segments,
            "tiers": list(map(encode_gain_entry, numbers)),
        }


def encode_gain_entry(gain_entry: GainEntry) -> dict[str, Any]:
    """Return a gain entry as plain data."""
    return {
        "step": gain_entry.step,
        "slip": gain_entry.slip,
        "drift": gain_entry.drift,
    } | gain_entry.certificate.to_dict()


def decode_gain_entry(fields: dict[str, Any], model: Model) -> GainEntry:
    """Read a gain entry that is claimed for a model. This does not verify it."""
    step, slip, drift = (number_field(fields[key], key) for key in ("step", "slip", "drift"))
    certificate = Certificate.from_dict(fields, lane_problem(model, step, slip, drift))
    return GainEntry(step, slip, drift, certificate)


def encode_segment(segment: Segment, number_of: Callable[[GainEntry], int]) -> dict[str, Any]:
    """Return a segment as plain data, with a lane's gain entry as its number."""
    if isinstance(segment, Spin):
        return {
            "spin": segment.angle,
            "top_rate": segment.top_rate,
            "tolerance": segment.tolerance,
            "overrun": segment.overrun,
        }
    return {
        "direction": segment.direction,
        "top_speed": segment.top_speed,
        "tolerance": segment.tolerance,
        "tier": number_of(segment.gain_entry),
        "arcs": np.column_stack([segment.lengths, segment.turns]).tolist(),
    }


def decode_segment(fields: dict[str, Any], gain_schedule: list[GainEntry]) -> Segment:
    """Read a segment. This does not verify it."""
    tolerance = number_field(fields["tolerance"], "tolerance")
    if "spin" in fields:
        keys = ("spin", "top_rate", "tolerance", "overrun")
        return Spin(*(number_field(fields[key], key) for key in keys))
    lengths, turns = array_field(fields["arcs"], (None, 2), "arcs").T
    top = number_field(fields["top_speed"], "top_speed")
    gain_entry = gain_schedule[index_field(fields["tier"], len(gain_schedule), "tier")]
    return Lane(fields["direction"], lengths, turns, top, gain_entry, tolerance)


def decode_funnel(document: dict[str, Any], model: Model, start: Pose) -> Funnel:
    """Read the entry, gain entries and segments of a plan's file. This does not verify them."""
    if model.lanes is None:
        raise InputError("its model has no bounds for lanes")
    gain_schedule = [decode_gain_entry(fields, model) for fields in document["tiers"]]
    segments = [decode_segment(fields, gain_schedule) for fields in document["legs"]]
    entry = PoseBound(*array_field(document["entry"], (2,), "entry").tolist())
    try:
        check_segments(model, entry, segments)
        return Funnel(model, start, entry, segments)
    except (VerificationError, np.linalg.LinAlgError) as error:
        raise InputError(str(error)) from error


def check_segments(model: Model, entry: PoseBound, segments: list[Segment]) -> None:
    """Raise `VerificationError` unless every number is in the range that a funnel needs."""
    if not segments:
        raise VerificationError("The plan has no legs.")
    if not (0 <= entry.radius <= 10 and 0 <= entry.heading <= 1):
        raise VerificationError(f"The plan's entry must be up to 10 m and 1 rad, not {entry}.")
    for number, segment in enumerate(segments):
        if fault := _fault(model, segment):
            raise VerificationError(f"Leg {number} is not certified: {fault}.")
    if sum(len(segment.turns) for segment in segments) > _MOST_STATIONS:
        raise VerificationError(f"The plan has more than {_MOST_STATIONS:,} arcs.")


def _fault(model: Model, segment: Segment) -> str:
    """Return what is out of range in a segment, or else nothing."""
    if not 0 <= segment.tolerance <= 1:
        return "its tolerance must be from 0 to 1"
    if isinstance(segment, Spin):
        if not model.envelope.spins:
            return "the model's log does not show turning on the spot"
        sane = abs(segment.angle) <= 100 and segment.top_rate > 1e-3 and 0 <= segment.overrun <= 0.5
        return "" if sane else "its spin is out of range"
    step, certificate = segment.gain_entry.step, segment.gain_entry.certificate
    if segment.direction not in (1, -1) or not (segment.top_speed > 1e-3 and 1e-5 < step < 100):
        return "it needs a direction of 1 or -1, a top speed and a step"
    if certificate.shapes.shape != (2, 3, 3) or certificate.rotate:
        return "its hull must be two ellipsoids, each invariant"
    short = (
        (segment.lengths >= 1e-4)
        & (segment.lengths <= LONGEST_ARC)
        & (abs(segment.turns) <= SHARPEST_ARC)
    )
    if not (len(short) and short.all()):
        return f"its arcs must be 0.0001 to {LONGEST_ARC} m, and at most {SHARPEST_ARC} rad"
    return ""
