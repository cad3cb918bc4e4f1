"""The HTML page that replays a record, with its verdict, for `hullnav report`.

A *film* is the replayed record. If it has an `outcome`, the drive was simulated, and contact is
judged on ground truth.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hullnav.driver import PERIOD
from hullnav.io.records.assumed import assumptions_of
from hullnav.model.task import Ending
from hullnav.report.charts import Timeline, bound_charts, command_charts
from hullnav.report.checks import Check
from hullnav.report.film import Film
from hullnav.report.film_svg import film_svg
from hullnav.report.page import LANE_NOTE, ON_TRUTH, write_page
from hullnav.report.tables import model_figures, record_figures
from hullnav.report.wording import Kind, counted, ending_words
from hullnav.sim.contact import CLEARANCE_CAP
from hullnav.sim.scenario import Outcome
from hullnav.sim.verdict import count_limit_violations

_ON_RECORD = (
    "This rests on the record. It has no ground truth, so a wrong pose, a wrong scan or a contact "
    "would not show."
)


_MOTION_LABELS: dict[Kind, str] = {
    "forwards": "certified forwards",
    "reverse": "certified in reverse",
    "spin": "certified on the spot",
}
"""Names for the floor that the committed trajectory may cover, be it a lane, a spin or an arc."""


_ESTIMATE_NOTE = (
    " An arc begins at the estimate, so the margin stays at 1 while each step takes a new arc. "
    "The certified floor on the map runs one latency ahead of the robot."
)


def write_film_report(path: str | Path, film: Film, sources: Mapping[str, str]) -> list[Check]:
    """Write the page atomically, and return its verdict. `sources` are file names to show."""
    checks, robot = check_film(film), film.record.model.robot
    timeline = Timeline(film.times, [frame.step for frame in film.frames])
    periods = np.maximum(np.diff(film.times, prepend=-PERIOD), PERIOD / 10)[:, None]
    accelerations = np.diff(film.twists, axis=0, prepend=math.nan) / periods
    parts = {
        "map": [film_svg(film)],
        "bounds": bound_charts(timeline, film.readings),
        "commands": command_charts(timeline, robot, film.twists, accelerations),
        "model": model_figures(film.record.model, True),
        "facts": record_figures(film, sources),
    }
    words = {
        "title": sources.get("Record", "a drive"),
        "basis": ON_TRUTH if film.outcome else _ON_RECORD,
        "checker": "safety filter",
        "note": LANE_NOTE + _ESTIMATE_NOTE,
        "subject": "Record",
    }
    write_page(path, checks, _legend(film), words, parts)
    return checks


def check_film(film: Film) -> list[Check]:
    """Check the record, the ending if there was a task, contact, people and the limits."""
    found, outcome = film.findings, film.outcome
    cut = "" if found.whole else ", up to where it is cut off"
    proof = film.fault or f"verifies: all {found.commands} commands are certified{cut}"
    if looser := [each.name for each in assumptions_of(film.record) if each.looser]:
        proof += f" (assumed looser than the defaults: {', '.join(looser)})"
    if outcome:
        violations, judged = outcome.trip.limit_violations, _on_truth(outcome)
    else:
        robot, exempt = film.record.model.robot, np.zeros(len(film.times), bool)
        violations = count_limit_violations(robot, film.times, film.twists, exempt)
        unknown = (Check(x, None, "unknown without ground truth") for x in ("Contact", "People"))
        judged = [_last_ending(found.endings), *unknown] if film.has_task else list(unknown)
    limits = f"broken at {counted(violations, 'step')}" if violations else "kept"
    return [
        Check("Record", not film.fault, proof),
        *judged,
        Check("Limits", not violations, limits),
    ]


def _last_ending(endings: tuple[Ending, ...]) -> Check:
    if not endings:
        return Check("Goal", None, "no trip ends within the record")
    which = f"the last of {len(endings)} trips " if len(endings) > 1 else ""
    return Check("Goal", endings[-1].status == "arrived", which + ending_words(endings[-1]))


def _on_truth(outcome: Outcome) -> list[Check]:
    trip = outcome.trip
    ending = ending_words(Ending(trip.ending.status, trip.ending.reason, trip.ending.detail))
    goal = f"{ending} after {trip.duration:.1f} s, {outcome.miss[0]:.3f} m from the goal"
    contact = f"none; least clearance {trip.min_clearance:.2f} m"
    contact += " or more" * (trip.min_clearance >= CLEARANCE_CAP)
    if trip.first_contact:
        contact = "at {:.1f} s, at ({:.2f}, {:.2f})".format(*trip.first_contact)
    people = "nobody was touched while the robot moved"
    if trip.touched_while_moving:
        people = (
            f"someone was touched while the robot moved, at {trip.touched_while_moving[0]:.1f} s"
        )
    if trip.touched_at_rest:
        people += f"; it was walked into {counted(len(trip.touched_at_rest), 'time')} at rest"
    return [
        Check("Goal", outcome.at_goal, goal),
        Check("Contact", not trip.contact, contact),
        Check("People", not trip.touched_while_moving, people),
    ]


def _legend(film: Film) -> dict[str, str]:
    """Return the label for each CSS class that the map uses."""
    frames, kinds = film.frames, {frame.kind for frame in film.frames if len(frame.segment)}
    scanned = any(frame.free for frame in frames)
    entries = (
        ("obstacle", "obstacles", film.world),
        ("clutter", "on no map", film.clutter),
        ("seen", "all returns", film.world is None),
        ("free", "seen free", scanned),
        ("return", "scan", scanned),
        ("mover", "seen to move", scanned),
        ("walker", "people", any(len(frame.walkers) for frame in frames)),
        *((f"area {kind}", label, kind in kinds) for kind, label in _MOTION_LABELS.items()),
        ("path", "true path" if film.outcome else "measured path", True),
        ("start", "start", True),
        ("goal", "goal", film.goal),
    )
    return {look: label for look, label, shown in entries if shown}
