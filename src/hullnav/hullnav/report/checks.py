"""The verdict at the top of a plan's report: a list of checks on the run that drove it.

A simulator's run has true poses, and is judged on them. Any other rests on the tracker's word.
"""

from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import VerificationError
from hullnav.report.steps import Steps
from hullnav.report.wording import arrival_words, counted
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.verification import verify
from hullnav.sim.contact import CLEARANCE_CAP, FootprintJudge
from hullnav.sim.verdict import Verdict, judge


class Check(NamedTuple):
    """One line of a verdict. `passed` is None where the run cannot tell."""

    name: str
    passed: bool | None
    finding: str


class Proof(NamedTuple):
    """The result of verifying a plan.

    Attributes:
        fault: Why the plan does not verify, or None if it does.
        arrival: The seconds within which the robot is proved to arrive, or None.
    """

    fault: str | None
    arrival: float | None


def proof_of(plan: Plan) -> Proof:
    """Verify a plan, and return a failure instead of raising it."""
    try:
        return Proof(None, verify(plan))
    except VerificationError as error:
        return Proof(str(error), None)


def check_run(plan: Plan, proof: Proof, steps: Steps) -> list[Check]:
    """Check the plan's proof, the ending, contact, the sets, the offset bound and the limits."""
    run, known = steps.run, np.isfinite(steps.poses[:, 0])
    stamps = run.numbers("t")[:, 0]
    path = np.column_stack([stamps[0] + steps.times, steps.poses])[known]
    with np.errstate(all="ignore"):
        verdict = judge(plan, run, path if len(path) else np.array([[stamps[0], *plan.start]]))
    level, offset, bound = run.numbers("level", "offset", "offset_bound").T
    exits, beyond = int((~(level <= 1)).sum()), int((~(offset <= bound)).sum())
    if run.truth is None:
        contact = Check("Contact", None, "unknown without ground truth")
        exits = max(exits, run.words("reason").count("outside_set"))
    else:
        contact, exits = _contact(plan, steps.times, run.truth), verdict.set_exits
    violations = verdict.limit_violations
    return [
        Check(
            "Plan",
            proof.fault is None,
            proof.fault or f"verifies; arrival is {arrival_words(plan, proof.arrival)}",
        ),
        _arrival(plan, steps, verdict if known[-1] else None),
        contact,
        Check("Sets", not exits, f"outside at {_count(exits)}" if exits else "never left"),
        Check(
            "Offset",
            not beyond,
            "as the tracker measured it, "
            + (f"beyond its bound at {_count(beyond)}" if beyond else "always within its bound"),
        ),
        Check(
            "Limits", not violations, f"broken at {_count(violations)}" if violations else "kept"
        ),
    ]


def _count(steps: int) -> str:
    return counted(steps, "step")


def _arrival(plan: Plan, steps: Steps, verdict: Verdict | None) -> Check:
    status, reason = steps.run.words("status")[-1], steps.run.words("reason")[-1]
    endings = {"arrived": "arrived", "driving": "the record ends"}
    finding = f"{endings.get(status, f'{status} ({reason})')} after {steps.times[-1]:.1f} s"
    if verdict is None:
        return Check("Goal", False, f"{finding}, with no pose")
    finding += f", {verdict.goal_error:.3f} m"
    finding += f" and {verdict.heading_error:.2f} rad" * (len(plan.goal) == 3) + " from the goal"
    return Check("Goal", status == "arrived" and verdict.at_goal, finding)


def _contact(plan: Plan, times: Array, truth: Array) -> Check:
    """Follow the footprint's own polygon from each true pose to the next."""
    contact = FootprintJudge(plan.world, plan.model.robot.footprint, 0.0, tuple(truth[0].tolist()))
    for time, pose in zip(times.tolist(), truth.tolist(), strict=True):
        contact.move_to(time, tuple(pose))
    if contact.first_contact is not None:
        return Check(
            "Contact", False, "at {:.1f} s, at ({:.2f}, {:.2f})".format(*contact.first_contact)
        )
    least = f"{contact.min_clearance:.2f} m" + " or more" * (contact.min_clearance >= CLEARANCE_CAP)
    return Check("Contact", True, f"none up to the last step; least clearance {least}")
