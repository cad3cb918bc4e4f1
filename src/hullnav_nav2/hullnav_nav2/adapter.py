"""nav2_adapter: the node that takes the place of Nav2's servers. It commands nothing itself."""

from hullnav.errors import InputError
from hullnav.io.robots.load import load_robot
from hullnav.io.robots.nav2 import read_nav2_parameters
from hullnav_nav2.behaviours import Behaviours
from hullnav_nav2.dispatcher import Dispatcher
from hullnav_nav2.keepout import Keepout
from hullnav_nav2.lifecycle import Lifecycle
from hullnav_nav2.navigation import Navigation
from hullnav_nav2.robot_locator import RobotLocator
from hullnav_nav2.speed_limit import SpeedLimits
from hullnav_nav2.view import View
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import AdapterSettings


class Nav2Adapter(HullnavNode[AdapterSettings]):
    """Turns each of Nav2's goals into Navigate goals, which planner_server then serves."""

    batches_when_idle = True

    def __init__(self) -> None:
        super().__init__("nav2_adapter", AdapterSettings)
        if not self.settings.nav2_file:
            raise InputError("parameter nav2_file must name Nav2's parameter file")
        setup = read_nav2_parameters(self.settings.nav2_file, self.get_namespace())
        robot = load_robot(self.settings.robot)
        locator = RobotLocator(self, setup, robot)
        view = View(self, robot, locator)
        keepout = Keepout(self, setup, view.show_keepout)
        speeds = SpeedLimits(self, setup, robot, locator)
        self._dispatcher = Dispatcher(self, (keepout.check, speeds.check, locator.check))
        Navigation(self, self._dispatcher, setup, locator)
        Behaviours(self._dispatcher, setup, locator)
        Lifecycle(self, self._dispatcher)

    @property
    def busy(self) -> bool:
        """Whether a goal awaits its result."""
        return bool(self._dispatcher.tasks)

    def close(self, fault: Fault) -> None:
        """End every goal, and with it the robot's motion."""
        self._dispatcher.deactivate(fault)
        super().close(fault)
