"""Verifying a plan of lanes and spins from its own contents, without a solver.

A *lane* is a path of short arcs that certified feedback tracks, and a *spin* is a turn on the spot.
Both are *segments*, which files and messages call legs. The plan's *funnel* holds the error bounds
at each of their short pieces, the *stations*. A *run* is the stations between two stops.

A lane's feedback is a *gain entry*, which is certified by linear matrix inequalities (LMIs).
The funnel bounds the *estimate*, which is the certified state; the *offset* is the measured pose's
distance from it. A station's *fault* is an index into `FAULTS`, and is 0 if all is proved. Its
*gap* is the clearance in m between the map and the footprint, swept and grown by those bounds.
Points are complex, x + iy, in the map's frame. `path.owners` gives each station's segment.
"""

import math
from dataclasses import replace

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import VerificationError
from hullnav.model.maps.map import Map
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, miss
from hullnav.safety import figures
from hullnav.safety.lanes.funnel import FAULTS, Funnel
from hullnav.safety.lanes.lane import Lane, lane_problem
from hullnav.safety.lanes.speed_profile import STOP_WITHIN
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.plans.lane_plan import LanePlan, check_segments

NOMINAL_MISS = 0.06
"""Metres and radians by which the path itself may end short of the goal."""


def verify_lanes(plan: LanePlan, world: Map) -> Funnel:
    """Check every LMI and swept footprint, and return the funnel; or raise `VerificationError`."""
    plan.model.check()
    world.check_height(plan.model.robot.height)
    segments, checked = plan.legs, set()
    check_segments(plan.model, plan.entry, segments)
    for number, segment in enumerate(segments):
        if isinstance(segment, Lane) and segment.gain_entry not in checked:
            checked.add(gain_entry := segment.gain_entry)
            try:
                # The problem is rebuilt from the plan's model, so a stored one is never believed.
                problem = lane_problem(
                    plan.model, gain_entry.step, gain_entry.slip, gain_entry.drift
                )
                replace(gain_entry.certificate, problem=problem).check()
            except VerificationError as error:
                raise VerificationError(f"Leg {number} is not certified: {error}.") from error
    funnel = plan.funnel()
    require_clear(funnel, Sweep(funnel).gaps(world))
    distance, turn = miss(plan.goal, plan.model.axle.to_body(funnel.path.end))
    if not (distance <= NOMINAL_MISS and turn <= NOMINAL_MISS):
        raise VerificationError(
            f"The last leg ends {distance:.2f} m and {turn:.2f} rad off the goal."
        )
    return funnel


def require_clear(funnel: Funnel, gaps: Array) -> None:
    """Raise `VerificationError` at the first station that has a fault, or no gap to the map."""
    # `~(gaps > 0)` also catches a gap that is NaN.
    failing = np.flatnonzero((funnel.faults > 0) | ~(gaps > 0))
    if len(failing):
        station, place = failing[0], funnel.path.places[failing[0]]
        overlap = f"the robot and its bounds may reach {-gaps[station]:.3f} m into an obstacle"
        raise VerificationError(
            f"Leg {funnel.path.owners[station]} at ({place.real:.2f}, {place.imag:.2f}) is not "
            f"certified: {FAULTS[funnel.faults[station]] or overlap}."
        )


def clear_segments(plan: LanePlan, world: Map) -> list[int]:
    """Return the indices of the segments from anywhere in which a stop stays clear of a map."""
    funnel = plan.funnel()
    path, blocked = funnel.path, np.flatnonzero(~(Sweep(funnel).gaps(world) > 0))
    along, unsafe = np.append(0.0, np.cumsum(path.lengths)), set(path.owners[blocked].tolist())
    # A stop that begins before a blocked station, in the same run, may reach it too.
    for run in funnel.runs:
        for station in blocked[(blocked >= run.rows.start) & (blocked < run.rows.stop)]:
            first = np.searchsorted(along, along[station] - run.profile.longest_stop) - 1
            unsafe.update(path.owners[max(first, run.rows.start) : station].tolist())
    # A segment beyond a blocked one may lie wholly inside an obstacle, where it meets no edge.
    starts = path.places[path.firsts[:-1]].tolist()
    free = (world.clearance(place.real, place.imag, 0.01) > 0 for place in starts)
    return [number for number, is_free in enumerate(free) if is_free and number not in unsafe]


def arrival_time(plan: LanePlan, funnel: Funnel) -> float | None:
    """Return the seconds within which the robot truly rests at the goal, if that is proved.

    The path's own error at the goal, the estimate's bound at the end, the robot's offset from the
    estimate and the localiser's error must together be within the goal's tolerances.
    """
    rows, path = funnel.runs[-1].rows, funnel.path
    # Stations are measured in metres, or in radians if the last run is a spin.
    sizes = path.lengths[rows] if path.directions[-1] else np.abs(path.turns[rows])
    # The robot may come to rest at any station within `STOP_WITHIN` of the end.
    resting = funnel.offsets[rows][sizes.sum() - np.cumsum(sizes) <= STOP_WITHIN]
    model, (along, across, heading) = plan.model, resting.max(axis=0).tolist()
    distance, turn = miss(plan.goal, model.axle.to_body(funnel.path.end))
    heading_error = funnel.exit.heading + heading + model.robot.heading_error
    distance += funnel.exit.radius + math.hypot(along, across) + model.robot.localization_error
    # The bounds are for the axle. A heading error swings the body's origin about it.
    distance += heading_error * abs(model.axle.origin)
    if distance > GOAL_TOLERANCE or (
        len(plan.goal) == 3 and turn + heading_error > HEADING_TOLERANCE
    ):
        return None
    return funnel.longest_time() + model.latency + figures.REST_DETECTION_TIME
