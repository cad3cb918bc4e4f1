"""`hullnav demo`."""

import os
from argparse import Namespace

import hullnav
from hullnav.cli.arguments import simulator_options
from hullnav.cli.console import Console, Result
from hullnav.cli.outputs import check_outputs
from hullnav.cli.plan import plan_fields, plan_line, planning_progress
from hullnav.cli.simulate import drive, trip_fields, trip_lines
from hullnav.plan.plan import as_start
from hullnav.robot import ROSBOT2R
from hullnav.sim.paper import GOAL, START, paper_world

_FILES = {
    "log": "log.csv",
    "model": "model.json",
    "plot": "model-fit.png",
    "plan": "plan.json",
    "run": "run.csv",
    "picture": "trip.png",
    "report": "report.html",
}


def run(arguments: Namespace, console: Console) -> Result:
    """Do the whole job in the paper's world, and leave every file of it."""
    files = {what: os.path.join(arguments.out, name) for what, name in _FILES.items()}
    check_outputs(files.values())
    start = as_start((*START[:2], arguments.heading))
    settings = hullnav.SimulatorSettings(**simulator_options(arguments))

    console.note("[1/5] Driving a simulated ROSbot 2R about for two simulated minutes")
    hullnav.save_log(hullnav.collect(settings, arguments.seed), files["log"])

    console.note("[2/5] Learning its model and bounds from that log alone")
    from hullnav.model.learning import study

    evidence = study([hullnav.load_log(files["log"])], ROSBOT2R)
    evidence.model.save(files["model"])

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
    names = {what.capitalize(): _FILES[what] for what in ("model", "plan", "run")}
    write_report(files["report"], plan, trip.run, names)
    return Result(
        [
            evidence.model.summary().split("\n")[0],
            plan_line(plan),
            *trip_lines(plan, trip),
            f"In {arguments.out}: {', '.join(_FILES.values())}",
            f"Open {files['report']} to watch the trip.",
        ],
        {**plan_fields(plan), **trip_fields(trip), "files": files},
        trip.failures,
    )
