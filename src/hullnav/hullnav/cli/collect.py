"""`hullnav collect`: drives the simulated robot through test motions, and saves the log."""

from argparse import Namespace

import hullnav
from hullnav.cli.arguments import simulator_options
from hullnav.cli.console import Console, Result, wrote
from hullnav.cli.outputs import check_outputs


def run(arguments: Namespace, console: Console) -> Result:
    """Excite the simulated robot and write its log."""
    check_outputs([arguments.out], [arguments.robot])
    robot = hullnav.load_robot(arguments.robot)
    settings = hullnav.SimulatorSettings(**simulator_options(arguments))
    console.status("Collecting")
    log = hullnav.collect(settings, arguments.seed, robot, arguments.radius, arguments.duration)
    hullnav.save_log(log, arguments.out)
    duration = float(log.command_times[-1] - log.command_times[0])
    files = {"log": arguments.out}
    return Result(
        [f"Logged {duration:.1f} simulated seconds.", wrote(files)],
        {"duration_s": duration, "files": files},
    )
