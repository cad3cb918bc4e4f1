"""A plan and its run as one HTML page that needs nothing else."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element

from hullnav.drive.run import RunRecord
from hullnav.files.write import write_atomically
from hullnav.model.model import Model
from hullnav.plan.plan import Plan
from hullnav.report.charts import bound_charts, command_charts
from hullnav.report.checks import Check, check_run
from hullnav.report.map_svg import map_svg
from hullnav.report.markup import html_of, tag
from hullnav.report.steps import steps_of

_MARKS = {True: ("✓", "passed"), False: ("✗", "failed"), None: ("?", "unknown")}
_ON_TRUTH = "Judged on ground truth: the true poses that the simulator recorded."
_ON_WORD = (
    "This rests on the tracker's word. The run has no ground truth, so a wrong pose estimate or a "
    "contact would not show."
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
    checks = check_run(plan, steps)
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
        path="measured path" if run.truth is None else "true path",
        bounds=html_of(*bound_charts(steps)),
        commands=html_of(*command_charts(plan, steps)),
        model=html_of(*_model_figures(plan.model)),
        plan=html_of(_plan_figures(plan, sources)),
    )
    write_atomically(path, content)
    return checks


def _check_item(check: Check) -> Element:
    sign, word = _MARKS[check.passed]
    parts = [tag("i", sign, title=word), tag("b", check.name), tag("span", check.finding)]
    return tag("li", parts, class_=word)


def _facts(facts: Mapping[str, str]) -> Element:
    return tag("dl", [part for key in facts for part in (tag("dt", key), tag("dd", facts[key]))])


def _pose(pose: Sequence[float]) -> str:
    return f"({pose[0]:.2f}, {pose[1]:.2f})" + "".join(f", {yaw:.2f} rad" for yaw in pose[2:])


def _plan_figures(plan: Plan, sources: Mapping[str, str]) -> Element:
    facts = {
        "Frame": plan.frame,
        "Start": _pose(plan.start),
        "Goal": _pose(plan.goal),
        "Method": plan.method,
        "Route": f"{plan.length:.1f} m",
        "Cells": str(len(plan.cells)),
        "Samples": str(plan.samples),
    }
    return _facts({**sources, **facts})


def _model_figures(model: Model) -> list[Element]:
    envelope = model.envelope
    facts = {
        "Robot": model.robot.name,
        "Gains": f"{model.gain[0, 0]:.3f} for speed, {model.gain[2, 1]:.3f} for turning",
        "Latency": f"{model.latency:.2f} s",
        "Log covers": f"{envelope.speed:.2f} m/s, {envelope.yaw_rate:.2f} rad/s, "
        f"{envelope.acceleration:.2f} m/s², {envelope.yaw_acceleration:.2f} rad/s²",
    }
    gears = model.gears
    rows = {
        "Gear": [gear.name for gear in gears],
        "Steering point d [m]": [f"{gear.distance:.3f}" for gear in gears],
        "Residual growth ρ": [f"{gear.growth:.2f}" for gear in gears],
        "Residual floor δ [m/s]": [f"{gear.floor:.4f}" for gear in gears],
        "Held-out coverage": [f"{gear.coverage:.1%}" for gear in gears],
        "Offset bound [m]": [f"{gear.offset_bound:.3f}" for gear in gears],
        "Clearance [m]": [f"{model.clearance(gear):.3f}" for gear in gears],
        "Top speed [m/s]": [f"{gear.top_speed:.2f}" for gear in gears],
        "At any heading [m/s]": [f"{model.any_heading_limits(gear)[0]:.2f}" for gear in gears],
    }
    table = [
        tag("tr", [tag("th", name, scope="row"), *(tag("td", value) for value in values)])
        for name, values in rows.items()
    ]
    findings = [tag("p", finding, class_="note") for finding in model.findings]
    return [_facts(facts), tag("div", [tag("table", table)], class_="wide"), *findings]
