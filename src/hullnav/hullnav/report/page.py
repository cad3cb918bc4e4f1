"""A plan and its run as one HTML page that needs nothing else."""

import base64
import hashlib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element

from hullnav.drive.run import RunRecord
from hullnav.files.write import write_atomically
from hullnav.plan.lane_plan import LanePlan
from hullnav.plan.plan import Plan
from hullnav.report.charts import bound_charts, command_charts
from hullnav.report.checks import Check, check_run, proof_of
from hullnav.report.map_svg import map_svg
from hullnav.report.markup import html_of, tag
from hullnav.report.steps import steps_of
from hullnav.report.tables import model_figures, plan_figures
from hullnav.report.wording import LABELS, kinds_of, nodes_label

_MARKS = {True: ("✓", "passed"), False: ("✗", "failed"), None: ("?", "unknown")}
_ON_TRUTH = "Judged on ground truth: the true poses that the simulator recorded."
_ON_WORD = (
    "This rests on the tracker's word. The run has no ground truth, so a wrong pose estimate or a "
    "contact would not show."
)
_CELL_NOTE = (
    "The set margin is at least 0 inside the certified set. The offset, from the measured steering "
    "point to its certified path, must stay within its bound at every step. A residual beyond its "
    "bound is clipped, and is a fault only if it persists."
)
_LANE_NOTE = (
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
    passed = all(check.passed is not False for check in checks)
    script, style, page = (
        files("hullnav.report").joinpath(f"page.{suffix}").read_text("utf-8")
        for suffix in ("js", "css", "html")
    )
    verdict = [
        tag("h1", "The run passed" if passed else "The run failed"),
        tag("p", _ON_WORD if run.truth is None else _ON_TRUTH, id="basis"),
        tag("ul", [_check_item(check) for check in checks]),
    ]
    content = Template(page).substitute(
        title=html_of(tag("title", f"hullnav report: {sources.get('Run', 'a run')}")),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        verdict=html_of(tag("section", verdict, id="verdict", class_=_MARKS[passed][1])),
        map=html_of(map_svg(plan, steps)),
        legend=html_of(_legend(plan, "measured path" if run.truth is None else "true path")),
        note=html_of(tag("span", _LANE_NOTE if isinstance(plan, LanePlan) else _CELL_NOTE)),
        bounds=html_of(*bound_charts(steps)),
        commands=html_of(*command_charts(plan, steps)),
        model=html_of(*model_figures(plan)),
        plan=html_of(*plan_figures(plan, proof, sources)),
    )
    write_atomically(path, content)
    return checks


def _check_item(check: Check) -> Element:
    sign, word = _MARKS[check.passed]
    parts = [tag("i", sign, title=word), tag("b", check.name), tag("span", check.finding)]
    return tag("li", parts, class_=word)


def _legend(plan: Plan, path: str) -> Element:
    kinds = kinds_of(plan)
    entries = {
        "obstacle": "obstacles",
        **{f"area {kind}": label for kind, label in LABELS.items() if kind in kinds},
        "node": nodes_label(plan),
        "route": "route",
        "path": path,
        "start": "start",
        "goal": "goal",
    }
    items = [tag("li", label, class_=look) for look, label in entries.items()]
    return tag("ul", items, class_="legend")
