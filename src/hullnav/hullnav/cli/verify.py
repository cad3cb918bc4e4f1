"""`hullnav verify`."""

from argparse import Namespace

import hullnav
from hullnav.cli.console import Console, Result


def run(arguments: Namespace, console: Console) -> Result:
    """Check a plan against its own map or another."""
    plan = hullnav.load_plan(arguments.plan)
    height = plan.model.robot.height
    world = None if arguments.map is None else hullnav.load_map(arguments.map, height=height)
    console.status("Verifying")
    hullnav.verify(plan, world)
    return Result(
        [
            f"{arguments.plan} verifies on {arguments.map or 'its own map'}: every LMI, region and "
            f"hand-over of its {len(plan.cells)} cell{'s' * (len(plan.cells) != 1)} holds."
        ],
        {"cells": len(plan.cells), "length_m": plan.length},
    )
