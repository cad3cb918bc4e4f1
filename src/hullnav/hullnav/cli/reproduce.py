"""`hullnav reproduce`: repeats the paper's comparison of its three planners."""

import os
from argparse import Namespace

from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs


def run(arguments: Namespace, console: Console) -> Result:
    """Compare the paper's planners, and draw their paths and sample counts."""
    files = {
        what: os.path.join(arguments.out, f"paper_{what}.png") for what in ("paths", "samples")
    }
    check_outputs(files.values())
    console.note("Collecting a log and learning from it")
    from hullnav.report.reproduction import reproduce

    methods = reproduce(arguments.out, arguments.seeds, console.note)["methods"]
    row = "{:<11} {:>14} {:>18} {:>13} {:>7} {:>6} {:>11}"
    lines = [
        row.format("", "median samples", "quartiles", "range", "capped", "cells", "length [m]")
    ]
    failures = []
    for method, found in methods.items():
        spreads = ["{:g} to {:g}".format(*found[key]) for key in ("quartiles", "range")]
        sizes = f"{found['median_cells']:g}", f"{found['median_length_m']:.1f}"
        lines.append(row.format(method, f"{found['median']:g}", *spreads, found["capped"], *sizes))
        failures += [f"on the {method} plan, {failure}" for failure in found["drive_failures"]]
    fields = {"seeds": arguments.seeds, "methods": methods, "files": files}
    return Result([*lines, wrote(files)], fields, failures)
