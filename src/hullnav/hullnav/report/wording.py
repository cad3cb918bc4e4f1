"""What a plan is made of and what it proves, in the words that commands and pages share.

A plan is a chain of segments, each a *lane* (a path that certified feedback tracks) or a *spin* (a
turn on the spot). Or it is a chain of the paper's *cells*: boxes, each with an invariant set.
"""

import math
from typing import Literal

from hullnav.model.task import Ending
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan

Kind = Literal["cell", "forwards", "reverse", "spin"]

LABELS: dict[Kind, str] = {
    "cell": "certified sets",
    "forwards": "lanes forwards",
    "reverse": "lanes in reverse",
    "spin": "spins",
}
KIND_OF_DIRECTION: dict[int, Kind] = {1: "forwards", -1: "reverse", 0: "spin"}


def kinds_of(plan: Plan) -> list[Kind]:
    """Return the kind of each of a plan's cells or segments."""
    if isinstance(plan, LanePlan):
        return [KIND_OF_DIRECTION[segment.direction] for segment in plan.legs]
    return ["cell"] * len(plan.cells)


def segment_counts(plan: Plan) -> dict[str, int]:
    """Return the numbers of lanes, of those in reverse, and of spins: all 0 in a plan of cells."""
    kinds = kinds_of(plan)
    reverse, spins = kinds.count("reverse"), kinds.count("spin")
    return {"lanes": kinds.count("forwards") + reverse, "reverse_lanes": reverse, "spins": spins}


def counted(number: int, noun: str) -> str:
    """Return "1 lane" or "2 lanes"."""
    return f"{number} {noun}{'s' * (number != 1)}"


def parts_of(plan: Plan, adjective: str = "") -> str:
    """Return "3 cells", or "4 lanes (1 in reverse) and 2 spins", with an adjective on the first."""
    if not isinstance(plan, LanePlan):
        return counted(len(plan.cells), f"{adjective} cell".strip())
    lanes, reverse, spins = segment_counts(plan).values()
    if not lanes:
        return counted(spins, f"{adjective} spin".strip())
    words = counted(lanes, f"{adjective} lane".strip())
    words += f" ({reverse} in reverse)" * bool(reverse)
    return words + f" and {counted(spins, 'spin')}" * bool(spins)


def nodes_label(plan: Plan) -> str:
    """Return the name of the places where one part of a plan gives way to the next."""
    return "hand-overs" if isinstance(plan, LanePlan) else "intermediate nodes"


def arrival_words(plan: Plan, seconds: float | None) -> str:
    """Return what follows "arrival is", given what `verify` returned."""
    if seconds is not None:
        return f"proved within {math.ceil(seconds)} s"  # Rounded down, it would be no bound.
    if isinstance(plan, LanePlan):
        return "not proved: the bounds at the end are wider than the goal's tolerance"
    return "not proved: cells prove safety alone"


def ending_words(ending: Ending) -> str:
    """Return "arrived", or "stopped (blocked: ...)"."""
    cause = ": ".join(filter(None, (ending.reason, ending.detail.rstrip("."))))
    return f"{ending.status} ({cause})" if cause else ending.status
