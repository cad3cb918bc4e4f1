"""`hullnav report`: writes one HTML page of a plan and its run, or of a record.

A *run* is the CSV log of a drive along a fixed plan. A *record* is the file that a `Navigator`
writes, which holds all that is needed to replay its trip. The argument `plan` names either a
plan or a record.
"""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import hullnav
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs
from hullnav.errors import InputError
from hullnav.io.records.reader import Record, is_record

if TYPE_CHECKING:
    from hullnav.report.checks import Check

_WORDS = {True: "ok", False: "FAILED", None: "unknown"}
_TRUTH = "ground truth"


def run(arguments: Namespace, console: Console) -> Result:
    """Write the page. A failed run is shown on the page, and is not an error of this command."""
    check_outputs([arguments.out], [arguments.model, arguments.plan, arguments.run])
    write = _of_record if is_record(arguments.plan) else _of_plan
    checks, basis = write(arguments, console)
    passed, on_truth = all(check.passed is not False for check in checks), basis == _TRUTH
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


def _of_plan(arguments: Namespace, console: Console) -> tuple[list["Check"], str]:
    """Write a plan's page; return its checks, and words for what they rest on."""
    plan = hullnav.load_plan(arguments.plan)
    if arguments.run is None:
        raise InputError(f"a plan's report needs its run too: give RUN.csv after {arguments.plan}")
    run_log = hullnav.load_run(arguments.run)
    _check_model(arguments, plan.model, "planned")
    console.status("Writing the report")
    from hullnav.report.page import write_report

    names = _names(Model=arguments.model, Plan=arguments.plan, Run=arguments.run)
    checks = write_report(arguments.out, plan, run_log, names)
    return checks, "the tracker's word" if run_log.truth is None else _TRUTH


def _of_record(arguments: Namespace, console: Console) -> tuple[list["Check"], str]:
    """Write a record's page; return its checks, and words for what they rest on."""
    record = Record(arguments.plan)
    if arguments.run is not None:
        raise InputError(f"{arguments.plan} is a record, which needs no run; drop {arguments.run}")
    _check_model(arguments, record.model, "driven")
    console.status("Replaying")
    from hullnav.report.film import film_of
    from hullnav.report.film_page import write_film_report

    names = _names(Model=arguments.model, Record=arguments.plan)
    return write_film_report(arguments.out, film_of(record), names), "its record"


def _check_model(arguments: Namespace, model: "hullnav.Model", done: str) -> None:
    """Refuse a model file that differs from `model`. `done` is the verb for the message."""
    if arguments.model and hullnav.load_model(arguments.model).to_dict() != model.to_dict():
        raise InputError(f"{arguments.plan} was not {done} with the model {arguments.model}")


def _names(**sources: str | None) -> dict[str, str]:
    """Return the files' names without their folders, since a page gets passed on to others."""
    return {what: Path(path).name for what, path in sources.items() if path is not None}
