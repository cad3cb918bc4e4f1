"""`hullnav verify`."""

from argparse import Namespace

import hullnav
from hullnav.cli.console import Console, Result
from hullnav.plan.lane_plan import LanePlan
from hullnav.report.wording import arrival_words, leg_counts, parts_of


def run(arguments: Namespace, console: Console) -> Result:
    """Check a plan against its own map or another."""
    plan = hullnav.load_plan(arguments.plan)
    height = plan.model.robot.height
    world = None if arguments.map is None else hullnav.load_map(arguments.map, height=height)
    console.status("Verifying")
    seconds = hullnav.verify(plan, world)
    region = "swept footprint" if isinstance(plan, LanePlan) else "region"
    return Result(
        [
            f"{arguments.plan} verifies on {arguments.map or 'its own map'}: every LMI, {region} "
            f"and hand-over of its {parts_of(plan)} holds.",
            f"Arrival is {arrival_words(plan, seconds)}.",
        ],
        {
            "cells": len(plan.cells),
            **leg_counts(plan),
            "length_m": plan.length,
            "arrival_proved": seconds is not None,
            "arrival_within_s": seconds,
        },
    )
