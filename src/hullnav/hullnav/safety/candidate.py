"""What a proposer may ask of the guard, and the funnel that follows from it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.errors import VerificationError
from hullnav.model.model import Model
from hullnav.safety.lanes.estimate_history import Triple
from hullnav.safety.lanes.funnel import Funnel, InitialCondition, PoseBound
from hullnav.safety.lanes.lane import GainEntry, Lane, Segment, lane_problem
from hullnav.safety.plans.lane_plan import check_segments

_MOST_TOLERANCE = 0.02
_WIDER, _SPARE_OFFSET = 1.15, np.array([0.003, 0.003, 0.013])
_SPARE_PULL = np.array([0.0, 0.015, 0.015])
_EXACT = PoseBound(0.0, 0.0)


class Candidate(NamedTuple):
    """A leg to drive from the estimate on.

    Attributes:
        segment: A lane or a spin.
        state: The estimate's z at the lane's start, which thereby follows from the estimate.
    """

    segment: Segment
    state: Triple = (0.0, 0.0, 0.0)


def in_odometry(model: Model) -> Model:
    """Return the model for a frame that no localiser moves.

    Its bounds are wider than the log's, so every margin is too: among obstacles a robot makes many
    more slow stops than its log shows, and may give up all of its pose tolerance.
    """
    if model.lanes is None:
        raise VerificationError("The model has no bounds for lanes.")
    tolerance, offset = min(model.robot.pose_tolerance, _MOST_TOLERANCE), model.lanes.offset.copy()
    offset[:, 0] = _WIDER * offset[:, 0] + _SPARE_OFFSET
    drift = model.lanes.drift.copy()
    drift[:, 0] = np.hypot(drift[:, 0], _SPARE_PULL)
    robot = replace(model.robot, localization_error=0, heading_error=0, pose_tolerance=tolerance)
    return replace(model, robot=robot, lanes=replace(model.lanes, offset=offset, drift=drift))


class CandidateProver:
    """Checks offers for one model, and each tier once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._gain_schedule: set[GainEntry] = set()

    def admit(self, gain_entry: GainEntry) -> None:
        """Raise `VerificationError` unless a tier's LMIs hold for the model."""
        if gain_entry not in self._gain_schedule:
            problem = lane_problem(self._model, gain_entry.step, gain_entry.slip, gain_entry.drift)
            replace(gain_entry.certificate, problem=problem).check()
            self._gain_schedule.add(gain_entry)

    def check(self, candidate: Candidate) -> None:
        """Raise `VerificationError` unless a funnel can be made of an offer."""
        check_segments(self._model, _EXACT, [candidate.segment])
        if not np.isfinite(candidate.state).all():
            raise VerificationError(f"The offered state is {candidate.state}.")
        if isinstance(candidate.segment, Lane):
            self.admit(candidate.segment.gain_entry)
        elif candidate.segment.overrun:
            raise VerificationError("An offered spin may not overrun.")

    def funnel(self, candidate: Candidate, estimate: Pose, past: Array) -> Funnel:
        """Return the funnel of an offer at the axle's estimate, or raise `VerificationError`."""
        self.check(candidate)
        model, segment, level, (x, y, heading) = self._model, candidate.segment, 0.0, estimate
        if isinstance(segment, Lane):
            level = segment.gain_entry.law(candidate.state)[0] ** 2 * (1 + 1e-6) + 1e-12
            across, heading = segment.direction * candidate.state[0], heading - candidate.state[1]
            x, y = x + across * math.sin(heading), y - across * math.cos(heading)
        return Funnel(
            model,
            model.axle.to_body((x, y, heading)),
            _EXACT,
            [segment],
            InitialCondition(level, past),
        )
