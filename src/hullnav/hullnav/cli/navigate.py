"""`hullnav navigate`: drives a `Navigator` to a goal in the built-in simulator.

A *record* is the file of all that the safety filter was given and commanded. Replaying it verifies
the trip and gives a *film*, the data from which the report and the animation are drawn.
"""

import math
import os
import tempfile
import warnings
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hullnav
from hullnav.cli.arguments import simulator_options
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs, is_stream
from hullnav.errors import HullnavWarning, InputError
from hullnav.io.records.reader import Record
from hullnav.model.task import as_goal, as_start
from hullnav.report.wording import counted

if TYPE_CHECKING:
    from hullnav.sim.scenario import Outcome, Scenario
    from hullnav.sim.simulator import Simulator

_YAW_PER_METRE = 0.5
"""Radians of heading error that `--drift` and `--jumps` add for each metre of position error."""


def run(arguments: Namespace, console: Console) -> Result:
    """Let a navigator drive in the simulator, and write its files however that ends."""
    outputs = {what: getattr(arguments, what) for what in ("record", "report", "animation")}
    files = {what: path for what, path in outputs.items() if path is not None}
    _check_options(arguments, files)
    model = hullnav.load_model(arguments.model)
    settings = hullnav.SimulatorSettings(**simulator_options(arguments))
    scenario = _scenario(arguments, hullnav.load_map(arguments.world, height=model.robot.height))
    assumed = hullnav.Assumptions(cautious=arguments.cautious)
    if abs(arguments.drift) > assumed.distance_drift:
        warning = f"--drift is over the {assumed.distance_drift:g} that the certificate assumes"
        warnings.warn(warning, HullnavWarning, stacklevel=1)
    result = navigate(model, scenario, settings, files, console, assumed, arguments.time_limit)
    if files:
        result.lines.append(wrote(files))
    return result


def navigate(
    model: "hullnav.Model",
    scenario: "Scenario",
    settings: "hullnav.SimulatorSettings",
    files: dict[str, str],
    console: Console,
    assumed: "hullnav.Assumptions | None" = None,
    time_limit: float = 600.0,
) -> Result:
    """Run a scenario, and write whichever of "record", "report" and "animation" `files` names."""
    from hullnav.sim.scenario import run_scenario

    def show(simulator: "Simulator", _: "hullnav.Command") -> None:
        distance = math.dist(simulator.true_pose[:2], scenario.goal[:2])
        console.status(f"Driving: {simulator.time:.0f} s, {distance:.0f} m from the goal")

    draws = bool({"report", "animation"} & set(files))
    with tempfile.TemporaryDirectory() as folder:
        record = files.get("record", os.path.join(folder, "record") if draws else None)
        outcome = run_scenario(
            model,
            scenario,
            settings,
            assumptions=assumed,
            record=record,
            on_step=show,
            time_limit=time_limit,
        )
        failures = outcome.failures
        if draws and record:
            console.status("Replaying")
            failures += _draw(Record(record), outcome, files)
    fields = {**_fields(outcome), "failures": failures, "files": files}
    return Result(_lines(outcome), fields, failures)


def _draw(record: Record, outcome: "Outcome", files: dict[str, str]) -> list[str]:
    """Replay the record, write its report or animation, and return any fault that was found."""
    from hullnav.report.animation import draw_animation
    from hullnav.report.film import film_of
    from hullnav.report.film_page import write_film_report

    film = film_of(record, outcome)
    if "report" in files:
        names = {"Record": Path(files["record"]).name} if "record" in files else {}
        write_film_report(files["report"], film, names)
    if "animation" in files:
        draw_animation(files["animation"], film)
    return [f"its record does not verify. {film.fault.rstrip('.')}"] if film.fault else []


def _check_options(arguments: Namespace, files: dict[str, str]) -> None:
    if arguments.no_map and arguments.no_laser:
        raise InputError("--no-map and --no-laser together leave nothing to steer by")
    if arguments.no_map and arguments.jumps:
        raise InputError("--jumps needs a map: with --no-map there is no localiser")
    if not arguments.time_limit > 0:
        raise InputError(f"--time-limit must be above 0, not {arguments.time_limit:g}")
    if not files.get("animation", ".gif").lower().endswith(".gif"):
        raise InputError(f"cannot write {files['animation']}: an animation's name must end in .gif")
    if len(files) > 1 and is_stream(files.get("record", "")):
        raise InputError(f"--record must be a file to be replayed, not {files['record']}")
    check_outputs(files.values(), [arguments.model, arguments.world])
    if arguments.no_laser and (arguments.boxes or arguments.chairs or arguments.walkers):
        warning = "without a laser, the robot cannot see boxes, chairs or walkers"
        warnings.warn(warning, HullnavWarning, stacklevel=1)


def _scenario(arguments: Namespace, world: "hullnav.Map") -> "Scenario":
    from hullnav.sim.clutter import scatter
    from hullnav.sim.laser import Laser
    from hullnav.sim.localization import Drift, Localizer
    from hullnav.sim.scenario import Scenario
    from hullnav.sim.scene import Scene
    from hullnav.sim.walkers import RandomWalkers

    start, goal = as_start(arguments.start), as_goal(arguments.goal)
    drift, jump = arguments.drift, arguments.jumps
    scene = Scene(
        lasers=() if arguments.no_laser else (Laser(field_of_view=arguments.field_of_view),),
        clutter=scatter(
            world, arguments.boxes, arguments.chairs, arguments.seed, away_from=(start, goal)
        ),
        walkers=(RandomWalkers(arguments.walkers),),
        drift=Drift(distance=drift, turning=drift, veer=_YAW_PER_METRE * drift) if drift else None,
        localizer=None if arguments.no_map else Localizer(jump, _YAW_PER_METRE * jump),
    )
    return Scenario(world, scene, start, goal, mapped=not arguments.no_map)


def _lines(outcome: "Outcome") -> list[str]:
    """Return the summary to print. `outcome.miss` is the error at the goal, in m and rad."""
    trip = outcome.trip
    return [
        f"{trip.ending.status.capitalize()} {outcome.miss[0]:.3f} m from the goal after "
        f"{outcome.distance:.1f} m and {trip.duration:.1f} simulated seconds, with "
        f"{counted(trip.halts, 'halt')}.",
        f"By ground truth: {'CONTACT' if trip.contact else 'no contact'}, "
        f"{len(trip.touched_while_moving)} touches of people while moving and "
        f"{len(trip.touched_at_rest)} at rest, {trip.limit_violations} commands beyond the limits.",
    ]


def _fields(outcome: "Outcome") -> dict[str, Any]:
    trip = outcome.trip
    return {
        "status": trip.ending.status,
        "reason": trip.ending.reason,
        "contact": trip.contact,
        "min_clearance_m": trip.min_clearance,
        "touches_while_moving": len(trip.touched_while_moving),
        "touches_at_rest": len(trip.touched_at_rest),
        "halts": trip.halts,
        "limit_violations": trip.limit_violations,
        "goal_error_m": outcome.miss[0],
        "heading_error_rad": outcome.miss[1],
        "duration_s": trip.duration,
        "distance_m": outcome.distance,
    }
