"""A motion that a controller proposes, and the funnel that follows from it.

A *candidate* is a *lane* (a path of short arcs that certified feedback tracks), a *spin* (a turn on
the spot) or an *arc* (one held twist). Its *funnel* is the proved error bounds at each of its short
pieces, the *stations*. They bound the *estimate*, the certified pose of the point that the base
turns about. The robot is assumed to be within an *offset* of that. A lane's feedback is a *gain
entry*, which is certified by linear matrix inequalities (LMIs).
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.errors import VerificationError
from hullnav.model.model import Model
from hullnav.proof.certificate import Certificate
from hullnav.safety import figures
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.estimate_history import Triple
from hullnav.safety.lanes.funnel import Funnel, InitialCondition, PoseBound
from hullnav.safety.lanes.lane import GainEntry, Lane, Segment, Spin, lane_problem
from hullnav.safety.plans.lane_plan import check_segments

_EXACT = PoseBound(0.0, 0.0)
"""No error in place or heading, since a candidate begins at the estimate itself."""
_MOST_STATIONS = 400
"""A longer candidate is refused, since checking it would make the command late."""


class Candidate(NamedTuple):
    """A lane, a spin or an arc, to be driven from the estimate on.

    Attributes:
        segment: The motion.
        state: The estimate's (e, θ, k) at the lane's start: its distance to the left of the lane,
            its heading error and its feedback's curvature. The lane's place follows from these.
        spare: Metres of room to keep beyond what the proof needs, at the start and at the end.
    """

    segment: Segment | Arc
    state: Triple = (0.0, 0.0, 0.0)
    spare: tuple[float, float] = (0.0, 0.0)


def in_odometry(model: Model) -> Model:
    """Return a copy of the model for the odometry's frame, which no localiser moves.

    Its bounds are wider than the log's, so every margin is too: among obstacles a robot makes many
    more slow stops than its log shows, and may give up all of its pose tolerance.
    """
    model = copy.deepcopy(model)
    if model.lanes is None:
        raise VerificationError("The model has no bounds for lanes.")
    offset, drift = model.lanes.offset.copy(), model.lanes.drift.copy()
    # The rows are along, across and heading. Column 0 is the part that needs no speed or turn.
    offset[:, 0] = figures.OFFSET_WIDENING * offset[:, 0] + figures.OFFSET_SPARE
    drift[:, 0] = np.hypot(drift[:, 0], figures.DRIFT_SPARE)
    tolerance = min(model.robot.pose_tolerance, figures.ODOMETRY_STEP)
    robot = replace(model.robot, localization_error=0, heading_error=0, pose_tolerance=tolerance)
    return replace(model, robot=robot, lanes=replace(model.lanes, offset=offset, drift=drift))


class CandidateProver:
    """Builds the funnels of candidates, from copies that their proposer cannot change.

    Args:
        model: The model that `in_odometry` returns.
        gain_schedule: The gains that a lane may name.

    Raises:
        VerificationError: A gain's LMIs do not hold for the model.
    """

    def __init__(self, model: Model, gain_schedule: Sequence[GainEntry]) -> None:
        self._model = model
        self._verified = {entry: self._verified_copy(entry) for entry in gain_schedule}

    def funnel(self, candidate: Candidate, estimate: Pose, past: Array) -> Funnel:
        """Return a candidate's funnel, or raise `VerificationError`.

        Args:
            candidate: A copy that `copy_of` has made.
            estimate: The axle's pose.
            past: (k, 4) the travel, |turn|, |v| and |ω| of the last steps, oldest first.
        """
        segment, level, (x, y, heading) = candidate.segment, 0.0, estimate
        if isinstance(segment, Lane):
            if segment.gain_entry not in self._verified:
                raise VerificationError("The lane's gain is not one of those that were verified.")
            segment = replace(segment, gain_entry=self._verified[segment.gain_entry])
        elif isinstance(segment, Arc):
            segment = replace(segment, axle=self._model.axle)
        check_segment(self._model, segment)
        if len(segment.turns) > _MOST_STATIONS:
            raise VerificationError(f"A candidate may have at most {_MOST_STATIONS} arcs.")
        if (
            not (np.abs([*candidate.state, *candidate.spare]) < 1e3).all()
            or min(candidate.spare) < 0
        ):
            raise VerificationError("The candidate's state or spare room is out of range.")
        if isinstance(segment, Lane):
            # `law` first gives the state's size, which is 1 on the edge of the certified set. The
            # level is its square, rounded up. The lane begins at the estimate less its errors.
            level = segment.gain_entry.law(candidate.state)[0] ** 2 * (1 + 1e-6) + 1e-12
            across, heading = segment.direction * candidate.state[0], heading - candidate.state[1]
            x, y = x + across * math.sin(heading), y - across * math.cos(heading)
        start = self._model.axle.to_body((x, y, heading))
        return Funnel(self._model, start, _EXACT, [segment], InitialCondition(level, past))

    def _verified_copy(self, entry: GainEntry) -> GainEntry:
        step, slip, drift = float(entry.step), float(entry.slip), float(entry.drift)
        problem = lane_problem(self._model, step, slip, drift)
        certificate = Certificate.from_dict(entry.certificate.to_dict(), problem)
        certificate.check()
        return GainEntry(step, slip, drift, certificate)


def check_segment(model: Model, segment: Segment | Arc) -> None:
    """Raise `VerificationError`, with the cause, unless a funnel can be made of a candidate's."""
    if not isinstance(segment, Arc):
        check_segments(model, _EXACT, [segment])
    if isinstance(segment, Spin) and segment.overrun:
        raise VerificationError("A candidate's spin may not overrun.")
    if isinstance(segment, Arc) and (fault := segment.fault(model)):
        raise VerificationError(f"The arc is not certified: {fault}.")


def copy_of(candidate: Candidate) -> Candidate:
    """Return a candidate made of plain numbers of its own, or raise `VerificationError`."""
    try:
        given = candidate.segment
        (across, heading, steering), (first, last) = candidate.state, candidate.spare
        segment: Segment | Arc
        if isinstance(given, Lane):
            lengths, turns = np.array([given.lengths, given.turns], dtype=float).reshape(2, -1)
            top_speed, tolerance = float(given.top_speed), float(given.tolerance)
            segment = Lane(
                int(given.direction), lengths, turns, top_speed, given.gain_entry, tolerance
            )
        elif isinstance(given, Arc):
            v, omega = map(float, given.twist)
            segment = Arc((v, omega), float(given.travel), given.axle, float(given.tolerance))
        else:
            numbers = given.angle, given.top_rate, given.tolerance, given.overrun
            segment = Spin(*map(float, numbers))
        state = float(across), float(heading), float(steering)
        return Candidate(segment, state, (float(first), float(last)))
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise VerificationError(f"The candidate is malformed: {error}") from error
