"""Listen to a robot that stands still, and name what is wrong and its remedy. Nothing is moved."""

import argparse
import dataclasses
import itertools
import math
import sys
import time
from collections.abc import Coroutine
from typing import Any

from hullnav.io.robots.load import load_robot
from hullnav.io.robots.nav2 import read_nav2_parameters
from hullnav_ros.checking.laser import check_laser
from hullnav_ros.checking.survey import Survey
from hullnav_ros.checking.timing import check_clock
from hullnav_ros.checking.wiring import check_commands, check_frames, check_map, check_odometry
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.from_nav2 import node_parameters
from hullnav_ros.support.node import HullnavNode, run
from hullnav_ros.support.settings import CheckSettings

_CHECKS = {
    "clock": check_clock,
    "odometry": check_odometry,
    "frames": check_frames,
    "map": check_map,
    "laser": check_laser,
    "commands": check_commands,
}
_EPILOG = (
    "After --ros-args it takes the nodes' own settings, such as -p use_sim_time:=true, "
    "-r __ns:=/robot or --params-file FILE. It exits with 1 if it finds a fault."
)


class RobotCheck(HullnavNode[CheckSettings]):
    """Prints its findings, and ends."""

    def __init__(self, nav2_file: str | None, seconds: float) -> None:
        super().__init__("check_robot", CheckSettings)
        robot, base_frame = load_robot(self.settings.robot), ""
        if nav2_file is not None:
            setup = read_nav2_parameters(nav2_file, self.get_namespace())
            given = self._parameter_overrides
            read = node_parameters(setup)
            taken: dict[str, Any] = {key: x for key, x in read.items() if key not in given}
            self.settings = dataclasses.replace(self.settings, **taken)
            robot, base_frame = robot if "robot" in given else setup.robot, setup.base_frame
        self._survey, self._seconds = Survey(self, robot, base_frame), seconds
        self.exit_code = 1

    def begin(self) -> Coroutine[Any, Any, None]:
        """Listen, then judge."""
        return self._check()

    async def _check(self) -> None:
        deadline = time.monotonic() + self._seconds
        while time.monotonic() < deadline:
            await self.pause()
        faults = 0
        for subject, check in _CHECKS.items():
            try:
                for finding in check(self._survey):
                    faults += finding.level == "FAULT"
                    print(f"{finding.level:5} {subject}: {finding.text}")
            except Fault:
                print(f"note  {subject}: it cannot be checked further without odometry")
        print(f"{faults or 'no'} fault{'' if faults == 1 else 's'}", flush=True)
        self.exit_code = int(faults > 0)
        self.close(Fault("shutdown", "the check is done"))


def main() -> int:
    """Return 1 if there is a fault, and 2 for bad input."""
    parser = argparse.ArgumentParser(prog="check_robot", description=__doc__, epilog=_EPILOG)
    parser.add_argument("nav2_file", nargs="?", help="Nav2's parameters: the robot and its topics")
    parser.add_argument("--seconds", type=float, default=5.0, help="how long to listen (5)")
    own = itertools.takewhile(lambda word: word != "--ros-args", sys.argv[1:])
    arguments = parser.parse_args(list(own))
    if not 0 < arguments.seconds < math.inf:
        parser.error(f"--seconds must be above 0, not {arguments.seconds:g}")
    return run(lambda: RobotCheck(arguments.nav2_file, arguments.seconds))


if __name__ == "__main__":
    sys.exit(main())
