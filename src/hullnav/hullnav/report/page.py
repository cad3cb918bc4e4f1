"""Fills the HTML template of a report, which needs no other file and no network.

`write_report` makes the page of a plan and the run that drove it. A record's page shares
`write_page`. A plan is made of *lanes* (paths that certified feedback tracks) and turns on the
spot, or else of the paper's *cells* (boxes of free space, each with an invariant set).
"""

import base64
import hashlib
import html
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element

from hullnav.files.write import write_atomically
from hullnav.io.run import RunRecord
from hullnav.report.charts import Timeline, bound_charts, command_charts
from hullnav.report.checks import Check, check_run, proof_of
from hullnav.report.map_svg import map_svg
from hullnav.report.markup import html_of, tag
from hullnav.report.steps import steps_of
from hullnav.report.tables import model_figures, plan_figures
from hullnav.report.wording import LABELS, kinds_of, nodes_label
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan

_MARKS = {True: ("✓", "passed"), False: ("✗", "failed"), None: ("?", "unknown")}
ON_TRUTH = "Judged on ground truth: the true poses that the simulator recorded."
_ON_TRACKERS_WORD = (
    "This rests on the tracker's word. The run has no ground truth, so a wrong pose estimate or a "
    "contact would not show."
)
_CELL_NOTE = (
    "The set margin is at least 0 inside the certified set. The offset, from the measured steering "
    "point to its certified path, must stay within its bound at every step. A residual beyond its "
    "bound is clipped, and is a fault only if it persists."
)
LANE_NOTE = (
    "The set margin is at least 0 inside the certified set. The offset, from the measured robot to "
    "its certified path, must stay within its bound at every step. The residual is the drift over "
    "the last second. Each is shown by the part that is nearest to its bound: along, across, or "
    "the heading's at the robot's reach."
)


def write_report(
    path: str | Path, plan: Plan, run: RunRecord, sources: Mapping[str, str]
) -> list[Check]:
    """Write the page atomically, and return its verdict.

    Args:
        path: The HTML file.
        plan: It holds the model and the map.
        run: From a simulator or a robot.
        sources: File names to show, by what they are.

    Raises:
        InputError: The run does not belong to the plan.
    """
    steps = steps_of(plan, run)
    proof = proof_of(plan)
    checks = check_run(plan, proof, steps)
    timeline, is_lanes = (
        Timeline(steps.times, list(range(len(steps.times)))),
        isinstance(plan, LanePlan),
    )
    readings = run.numbers("level", "offset", "offset_bound", "residual", "residual_bound")
    twists = run.numbers("v_cmd", "omega_cmd")
    parts = {
        "map": [map_svg(plan, steps)],
        "bounds": bound_charts(timeline, readings),
        "commands": command_charts(timeline, plan.model.robot, twists, steps.accelerations),
        "model": model_figures(plan.model, is_lanes),
        "facts": plan_figures(plan, proof, sources),
    }
    words = {
        "title": sources.get("Run", "a run"),
        "basis": _ON_TRACKERS_WORD if run.truth is None else ON_TRUTH,
        "checker": "tracker",
        "note": LANE_NOTE if is_lanes else _CELL_NOTE,
        "subject": "Plan",
    }
    legend = _legend(plan, "measured path" if run.truth is None else "true path")
    write_page(path, checks, legend, words, parts)
    return checks


def write_page(
    path: str | Path,
    checks: list[Check],
    legend: Mapping[str, str],
    words: Mapping[str, str],
    parts: Mapping[str, list[Element]],
) -> None:
    """Fill the template, and write it atomically.

    Args:
        path: The HTML file.
        checks: The lines of the verdict.
        legend: The map's labels, by CSS class.
        words: Text for the template's placeholders, which is escaped.
        parts: Markup for its other placeholders.
    """
    passed = all(check.passed is not False for check in checks)
    script, style, page = (
        files("hullnav.report").joinpath(f"page.{suffix}").read_text("utf-8")
        for suffix in ("js", "css", "html")
    )
    verdict = [
        tag("h1", "The run passed" if passed else "The run failed"),
        tag("p", words["basis"], id="basis"),
        tag("ul", [_check_item(check) for check in checks]),
    ]
    keys = [tag("li", label, class_=css_class) for css_class, label in legend.items()]
    content = Template(page).substitute(
        {name: html.escape(text, quote=False) for name, text in words.items()}
        | {name: html_of(*elements) for name, elements in parts.items()},
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        verdict=html_of(tag("section", verdict, id="verdict", class_=_MARKS[passed][1])),
        legend=html_of(tag("ul", keys, class_="legend")),
    )
    write_atomically(path, content)


def _check_item(check: Check) -> Element:
    sign, word = _MARKS[check.passed]
    parts = [tag("i", sign, title=word), tag("b", check.name), tag("span", check.finding)]
    return tag("li", parts, class_=word)


def _legend(plan: Plan, path: str) -> dict[str, str]:
    kinds = kinds_of(plan)
    return {
        "obstacle": "obstacles",
        **{f"area {kind}": label for kind, label in LABELS.items() if kind in kinds},
        "node": nodes_label(plan),
        "route": "route",
        "path": path,
        "start": "start",
        "goal": "goal",
    }
