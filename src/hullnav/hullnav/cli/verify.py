"""`hullnav verify`: checks a plan's proof, or a record of a drive, without a solver."""

from argparse import Namespace

import hullnav
from hullnav.cli.console import Console, Result
from hullnav.io.records.assumed import assumptions_of
from hullnav.io.records.reader import Record, is_record
from hullnav.report.wording import arrival_words, ending_words, parts_of, segment_counts
from hullnav.safety.plans.lane_plan import LanePlan


def run(arguments: Namespace, console: Console) -> Result:
    """Check a plan or a record against its own map or another."""
    if is_record(arguments.plan):
        return _verify_record(arguments.plan, arguments.map, console)
    plan = hullnav.load_plan(arguments.plan)
    world = _other_map(arguments.map, plan.model)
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
            **segment_counts(plan),
            "length_m": plan.length,
            "arrival_proved": seconds is not None,
            "arrival_within_s": seconds,
        },
    )


def _other_map(path: str | None, model: "hullnav.Model") -> "hullnav.Map | None":
    return None if path is None else hullnav.load_map(path, height=model.robot.height)


def _verify_record(path: str, map_path: str | None, console: Console) -> Result:
    record = Record(path)
    world, assumed = _other_map(map_path, record.model), assumptions_of(record)
    console.status("Replaying")
    found = hullnav.verify_record(path, world)
    lines = [
        f"{path} verifies{f' on {map_path}' if map_path else ''}: each of its {found.commands} "
        f"commands in {found.duration:.1f} s is certified, by {found.legs} trajectories and "
        f"{found.scans} scans.",
        "A second check, apart from the safety filter, finds no fault in the scans, maps and "
        "goals.",
        *(f"Trip {n}: {ending_words(each)}." for n, each in enumerate(found.endings, start=1)),
    ]
    if not found.whole:
        lines.append("The record is cut off, so nothing is known of what came after.")
    lines += [*found.remarks, "This rests on the record's own model and sensors, and assumes:"]
    lines += [f"  {each.name}: {each.describe()}" for each in assumed]
    return Result(
        lines,
        {
            "duration_s": found.duration,
            "commands": found.commands,
            "legs": found.legs,
            "scans": found.scans,
            "endings": [each._asdict() for each in found.endings],
            "whole": found.whole,
            "release": record.release,
            "remarks": list(found.remarks),
            "assumptions": {each.name: each.value for each in assumed},
            "looser": [each.name for each in assumed if each.looser],
        },
    )
