"""`hullnav demo`: collects a log, learns a model and drives, all in the built-in simulator."""

import os
from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

import hullnav
from hullnav.cli.arguments import simulator_options
from hullnav.cli.console import Console, Result
from hullnav.cli.navigate import navigate
from hullnav.cli.outputs import check_outputs
from hullnav.cli.plan import plan_fields, plan_line, planning_progress
from hullnav.cli.simulate import drive, trip_fields, trip_lines
from hullnav.model.presets import ROSBOT2R
from hullnav.model.task import as_start
from hullnav.sim.paper import GOAL, START, paper_world

if TYPE_CHECKING:
    from hullnav.learning.identification.learning import Evidence

_LEARNING_FILES = {"log": "log.csv", "model": "model.json"}
_PAPER_FILES = _LEARNING_FILES | {
    "plot": "model-fit.png",
    "plan": "plan.json",
    "run": "run.csv",
    "picture": "trip.png",
    "report": "report.html",
}
_OFFICE_FILES = _LEARNING_FILES | {
    "record": "record.jsonl.gz",
    "report": "report.html",
    "animation": "trip.gif",
}


def run(arguments: Namespace, console: Console) -> Result:
    """Run the demo in the paper's world or in the office, and keep the files of every stage."""
    names, job = (_OFFICE_FILES, _office) if arguments.place == "office" else (_PAPER_FILES, _paper)
    files = {what: os.path.join(arguments.out, name) for what, name in names.items()}
    check_outputs(files.values())
    settings = hullnav.SimulatorSettings(**simulator_options(arguments))
    result = job(arguments.heading, settings, files, console)
    result.lines.append(f"In {arguments.out}: {', '.join(names.values())}")
    result.lines.append(f"Open {files['report']} to watch the trip.")
    return result


def _learn(
    settings: "hullnav.SimulatorSettings", files: dict[str, str], console: Console, stages: int
) -> "Evidence":
    console.note(f"[1/{stages}] Driving a simulated ROSbot 2R about for two simulated minutes")
    hullnav.save_log(hullnav.collect(settings, settings.seed), files["log"])

    console.note(f"[2/{stages}] Learning its model and bounds from that log alone")
    from hullnav.learning.identification.learning import study

    evidence = study([hullnav.load_log(files["log"])], ROSBOT2R)
    evidence.model.save(files["model"])
    return evidence


def _office(
    heading: float, settings: "hullnav.SimulatorSettings", files: dict[str, str], console: Console
) -> Result:
    from hullnav.sim.office import office_scenario

    scenario = office_scenario()
    scenario = replace(scenario, start=as_start((*scenario.start[:2], heading)))
    model = _learn(settings, files, console, 3).model
    console.note("[3/3] Crossing an office by laser, among furniture and people that no map shows")
    result = navigate(model, scenario, settings, files, console)
    result.lines.insert(0, model.summary().split("\n")[0])
    return result


def _paper(
    heading: float, settings: "hullnav.SimulatorSettings", files: dict[str, str], console: Console
) -> Result:
    start = as_start((*START[:2], heading))
    evidence = _learn(settings, files, console, 5)

    console.note("[3/5] Planning from ({:g}, {:g}) to ({:g}, {:g})".format(*start[:2], *GOAL))
    plan = hullnav.Planner(evidence.model, paper_world()).plan(
        start, GOAL, progress=planning_progress(console, evidence.model)
    )
    plan.save(files["plan"])

    console.note("[4/5] Verifying the plan and driving it")
    trip = drive(plan, settings, console)
    trip.run.save(files["run"])

    console.note("[5/5] Drawing")
    from hullnav.report.fit import draw_fit
    from hullnav.report.page import write_report
    from hullnav.report.picture import draw_trip

    draw_fit(files["plot"], evidence)
    draw_trip(files["picture"], plan, trip.true_path)
    names = {what.capitalize(): _PAPER_FILES[what] for what in ("model", "plan", "run")}
    write_report(files["report"], plan, trip.run, names)
    return Result(
        [
            evidence.model.summary().split("\n")[0],
            plan_line(plan),
            *trip_lines(plan, trip),
        ],
        {**plan_fields(plan), **trip_fields(trip), "files": files},
        trip.failures,
    )
