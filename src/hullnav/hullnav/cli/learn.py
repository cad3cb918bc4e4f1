"""`hullnav learn`: learns a robot's model and its error bounds from logs."""

import os
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

import hullnav
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs, is_stream
from hullnav.errors import InputError, NotCertifiableError
from hullnav.files.write import write_atomically
from hullnav.io.logs.load import is_bag, named_log, read_log
from hullnav.io.logs.names import Names
from hullnav.io.robots.frames import is_called
from hullnav.io.robots.load import is_urdf, names_in, urdf_fields
from hullnav.report.formats import picture_format


def run(arguments: Namespace, console: Console) -> Result:
    """Learn a model, and write it and the plot of its fit."""
    plot = arguments.plot
    if plot is not None:
        picture_format(plot)
    elif not (arguments.no_plot or is_stream(arguments.out)):
        plot = f"{os.path.splitext(arguments.out)[0]}-fit.png"
    inputs = [
        *arguments.logs,
        *map(named_log, arguments.logs),
        *arguments.commands,
        arguments.robot,
    ]
    from_urdf, robot_file = is_urdf(arguments.robot), None
    if from_urdf and not is_stream(arguments.out):
        robot_file = f"{os.path.splitext(arguments.out)[0]}-robot.yaml"
    check_outputs([arguments.out, plot, robot_file], inputs)
    if from_urdf:
        body = urdf_fields(arguments.robot, arguments.base_frame)
    else:
        robot = hullnav.load_robot(arguments.robot)
    logs = _read_logs(arguments, console)

    console.status("Learning")
    from hullnav.learning.identification.commanded_limits import commanded_limits
    from hullnav.learning.identification.learning import study

    if from_urdf:
        limits = commanded_limits(logs)
        robot = hullnav.Robot.from_dict(body | limits)
        said = ", ".join(f"{key} {value:g}" for key, value in limits.items())
        console.warn(f"a URDF gives no limits, so they are the most that the logs ask for: {said}")
    try:
        evidence = study(logs, robot)
    except NotCertifiableError:
        # A model would carry these notes on the logs. There is none, so they are printed.
        for log in logs:
            for note in log.notes:
                console.warn(f"{log.source}: {note}")
        raise
    evidence.model.save(arguments.out)
    files = {"model": arguments.out}
    if robot_file:
        # The nodes must be given the model's own robot, which the URDF alone does not describe.
        fields = {key: value for key, value in robot.to_dict().items() if value != []}
        text = yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, allow_unicode=True)
        write_atomically(robot_file, text)
        files["robot"] = robot_file
    if plot is not None:
        from hullnav.report.fit import draw_fit

        draw_fit(plot, evidence)
        files["plot"] = plot
    outliers = sum(int(found.sum()) for found in evidence.response.outliers)
    return Result(
        [*evidence.model.summary().split("\n"), wrote(files)],
        {**_model_fields(evidence.model), "outliers": outliers, "files": files},
    )


def _model_fields(model: "hullnav.Model") -> dict[str, Any]:
    """Return a model's figures for `--json`."""
    return {
        "robot": model.robot.name,
        "gain": model.gain.tolist(),
        "latency_s": model.latency,
        "envelope": asdict(model.envelope),
        "lanes": model.lanes.to_dict() if model.lanes else None,
        "gears": [
            asdict(gear)
            | {
                "clearance": model.clearance(gear),
                "any_heading_speed": model.any_heading_limits(gear)[0],
            }
            for gear in model.gears
        ],
        "findings": list(model.findings),
    }


def _read_logs(arguments: Namespace, console: Console) -> "list[hullnav.Log]":
    paths, commands, columns = arguments.logs, arguments.commands, dict(arguments.column)
    if commands and len(commands) != len(paths):
        raise InputError(f"give --commands once for each log: {len(paths)}, not {len(commands)}")
    if len(columns) != len(arguments.column):
        raise InputError("--column names one role twice")
    # A log given twice would put fitted samples among those held out to test the bounds.
    real = {Path(os.path.realpath(named_log(path))) for path in paths}
    if len(real) != len(paths):
        raise InputError("one log is given twice")
    if parts := [path for path in real if path.parent in real and is_bag(path)]:
        raise InputError(f"one log is given twice: {min(parts).name} and its bag; give the folder")
    given, usual = _names(arguments)
    logs: list[hullnav.Log] = []
    for path, second in zip(paths, commands or [None] * len(paths), strict=True):
        console.status(f"Reading log {len(logs) + 1} of {len(paths)}")
        logs.append(read_log(path, given, usual, columns, second))
    return logs


def _names(arguments: Namespace) -> tuple[Names, Names]:
    """Return the topics and frames that were given, and those that the robot's file suggests."""
    given = Names(
        arguments.odom_topic, arguments.cmd_topic, arguments.odom_frame, arguments.base_frame
    )
    has_bags = any(is_bag(named_log(path)) for path in arguments.logs)
    if is_urdf(arguments.robot):
        # Outside tf, the flag only says which link the poses are of.
        in_tf = has_bags and is_called(given.odom_topic or "tf", "tf")
        return given if in_tf else replace(given, base_frame=None), Names()
    names = names_in(arguments.robot) if has_bags else {}
    keys = ("odom_topic", "cmd_vel_topic", "odom_frame", "base_frame")
    return given, Names(*map(names.get, keys))
