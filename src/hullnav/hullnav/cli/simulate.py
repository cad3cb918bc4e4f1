"""`hullnav simulate`: drives a plan in the built-in simulator, and judges it on ground truth.

A plan is made either of lanes (paths of short arcs) and spins (turns on the spot), or of cells
(boxes with invariant sets). The *run* is the log of the drive, and is what this command saves.
"""

import math
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import hullnav
from hullnav.cli.arguments import simulator_options
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs
from hullnav.report.formats import picture_format
from hullnav.safety.plans.lane_plan import LanePlan

if TYPE_CHECKING:
    from hullnav.sim.simulator import Simulator
    from hullnav.sim.trip import Trip


def run(arguments: Namespace, console: Console) -> Result:
    """Drive a plan, and write the run however it ends."""
    if arguments.picture is not None:
        # Refuse an unknown picture format now, before the slow work.
        picture_format(arguments.picture)
    check_outputs([arguments.out, arguments.picture], [arguments.plan])
    plan = hullnav.load_plan(arguments.plan)
    settings = hullnav.SimulatorSettings(**simulator_options(arguments))
    trip = drive(plan, settings, console, arguments.sprint)
    trip.run.save(arguments.out)
    files = {"run": arguments.out}
    if arguments.picture is not None:
        from hullnav.report.picture import draw_trip

        draw_trip(arguments.picture, plan, trip.true_path)
        files["picture"] = arguments.picture
    fields = {**trip_fields(trip), "files": files}
    return Result([*trip_lines(plan, trip), wrote(files)], fields, trip.failures)


def drive(
    plan: "hullnav.Plan",
    settings: "hullnav.SimulatorSettings",
    console: Console,
    sprint: bool = True,
) -> "Trip":
    """Simulate a trip, showing its progress.

    With `sprint`, the robot may cross a cell at any speed from which a stop is certified.
    """

    def show(simulator: "Simulator", _: "hullnav.Command") -> None:
        distance = math.dist(simulator.true_pose[:2], plan.goal[:2])
        console.status(f"Driving: {simulator.time:.0f} s, {distance:.0f} m from the goal")

    return hullnav.simulate(plan, settings, sprint=sprint, on_step=show)


def trip_lines(plan: "hullnav.Plan", trip: "Trip") -> list[str]:
    """Return a trip's verdict for people."""
    verdict = trip.verdict
    sets = "lanes and spins" if isinstance(plan, LanePlan) else "sets"
    return [
        f"{trip.ending.status.capitalize()} {verdict.goal_error:.3f} m from the goal after "
        f"{verdict.distance:.1f} m and {verdict.duration:.1f} simulated seconds.",
        f"By ground truth: {'CONTACT' if trip.contact else 'no contact'}, "
        f"{verdict.set_exits} steps outside the {sets}, "
        f"{verdict.limit_violations} commands beyond the limits.",
    ]


def trip_fields(trip: "Trip") -> dict[str, Any]:
    """Return a trip's verdict for `--json`."""
    verdict = trip.verdict
    return {
        "status": trip.ending.status,
        "reason": trip.ending.reason,
        "contact": trip.contact,
        "min_clearance_m": trip.min_clearance,
        "set_exits": verdict.set_exits,
        "limit_violations": verdict.limit_violations,
        "goal_error_m": verdict.goal_error,
        "heading_error_rad": verdict.heading_error,
        "duration_s": verdict.duration,
        "distance_m": verdict.distance,
        "failures": trip.failures,
    }
