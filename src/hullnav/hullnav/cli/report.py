"""`hullnav report`."""

from argparse import Namespace
from pathlib import Path

import hullnav
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs
from hullnav.errors import InputError

_WORDS = {True: "ok", False: "FAILED", None: "unknown"}


def run(arguments: Namespace, console: Console) -> Result:
    """Write the page of a run. That the run failed is the page's news, not this command's error."""
    sources = {"Model": arguments.model, "Plan": arguments.plan, "Run": arguments.run}
    check_outputs([arguments.out], sources.values())
    plan, record = hullnav.load_plan(arguments.plan), hullnav.load_run(arguments.run)
    if arguments.model and hullnav.load_model(arguments.model).to_dict() != plan.model.to_dict():
        raise InputError(f"{arguments.plan} was not planned with the model {arguments.model}")

    console.status("Writing the report")
    from hullnav.report.page import write_report

    # A page gets passed on, so it names files without their folders.
    names = {what: Path(path).name for what, path in sources.items() if path is not None}
    checks = write_report(arguments.out, plan, record, names)
    passed, on_truth = all(check.passed is not False for check in checks), record.truth is not None
    basis = "ground truth" if on_truth else "the tracker's word"
    files = {"report": arguments.out}
    return Result(
        [
            f"The run {'passed' if passed else 'failed'}, by {basis}.",
            *(f"{_WORDS[check.passed]:>9}  {check.name}: {check.finding}" for check in checks),
            wrote(files),
        ],
        {
            "passed": passed,
            "ground_truth": on_truth,
            "checks": [check._asdict() for check in checks],
            "files": files,
        },
    )
