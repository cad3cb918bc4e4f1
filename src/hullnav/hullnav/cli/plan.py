"""`hullnav plan`: plans a certified trip on a map, and saves the plan."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hullnav
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs
from hullnav.files.documents import read_yaml
from hullnav.report.formats import picture_format
from hullnav.report.wording import counted, parts_of, segment_counts


def run(arguments: Namespace, console: Console) -> Result:
    """Plan a trip, and write the plan and perhaps its picture."""
    if arguments.picture is not None:
        # Refuse an unknown picture format now, before the slow work.
        picture_format(arguments.picture)
    outputs = [arguments.out, arguments.picture]
    check_outputs(outputs, [arguments.model, arguments.map])
    model = hullnav.load_model(arguments.model)
    world = hullnav.load_map(arguments.map, height=model.robot.height)
    if world.grid is not None:
        # A Nav2 map's image is an input too, and must not be overwritten.
        image = read_yaml(arguments.map, "map")["image"]
        check_outputs(outputs, [Path(arguments.map).parent / image])

    console.status("Planning")
    plan = hullnav.Planner(model, world).plan(
        arguments.start,
        arguments.goal,
        method=arguments.method,
        seed=arguments.seed,
        frame=arguments.frame,
        goal_bias=arguments.goal_bias,
        max_iterations=arguments.max_iterations,
        progress=planning_progress(console, model, arguments.method),
    )
    plan.save(arguments.out)
    files = {"plan": arguments.out}
    if arguments.picture is not None:
        from hullnav.report.picture import draw_trip

        draw_trip(arguments.picture, plan)
        files["picture"] = arguments.picture
    return Result([plan_line(plan), wrote(files)], {**plan_fields(plan), "files": files})


def planning_progress(
    console: Console, model: "hullnav.Model", method: str = "guided"
) -> Callable[[int], None]:
    """Return a callback that shows the planner's progress on the console."""
    if method == "guided" and model.lanes:
        return lambda count: console.status(f"Planning lanes: {count}")
    return lambda count: console.status(f"Planning: {counted(count, 'cell')}")


def plan_line(plan: "hullnav.Plan") -> str:
    """Return one line that sums up a plan which has just been made."""
    return (
        f"Planned {plan.length:.1f} m through {parts_of(plan, 'certified')} in "
        f"{plan.planning_time:.2f} s ({plan.method}, {counted(plan.samples, 'sample')})."
    )


def plan_fields(plan: "hullnav.Plan") -> dict[str, Any]:
    """Return the `--json` fields of a plan that has just been made."""
    return {
        "method": plan.method,
        "cells": len(plan.cells),
        **segment_counts(plan),
        "samples": plan.samples,
        "length_m": plan.length,
        "planning_s": plan.planning_time,
    }
