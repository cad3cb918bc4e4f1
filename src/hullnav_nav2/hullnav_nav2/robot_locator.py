"""The robot's pose for nav2_adapter's feedback, display and speed zones. No plan rests on it."""

import contextlib
import math
from collections.abc import Callable, Iterator

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid

from hullnav.arrays import Pose, wrap_angle
from hullnav.io.robots.nav2 import Nav2Setup
from hullnav.model.robot import Robot
from hullnav_nav2.grids import value_at
from hullnav_ros.sensing.agreement import disagreement
from hullnav_ros.sensing.odometry import OdometryFeed, Sample
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_pose, to_pose_stamped
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import AdapterSettings


class Travel:
    """Adds up a motion from odometry.

    Attributes:
        angle: Radians turned anticlockwise, over any number of turns.
        distance: Metres in a straight line from where the motion began.
    """

    def __init__(self) -> None:
        self.angle = self.distance = 0.0
        self._ends: tuple[Pose, Pose] | None = None

    def add(self, sample: Sample) -> None:
        """Take the next sample."""
        if all(map(math.isfinite, sample.pose)):
            first, last = self._ends or (sample.pose, sample.pose)
            self.angle += wrap_angle(sample.pose[2] - last[2])
            self.distance = math.dist(first[:2], sample.pose[:2])
            self._ends = first, sample.pose


class RobotLocator:
    """Listens to odometry, tf and the map.

    Attributes:
        map: The newest map, or None.
        on_map: Is called when a new map has come.
    """

    def __init__(self, node: HullnavNode[AdapterSettings], setup: Nav2Setup, robot: Robot) -> None:
        settings = node.settings
        self._node, self._setup, self._robot = node, setup, robot
        self._odometry = OdometryFeed(node, settings.odom_topic)
        self._transforms = Transforms(node, settings)
        self._transforms.watch_for_resets(self._odometry)
        self.map: OccupancyGrid | None = None
        self.on_map: Callable[[], None] = lambda: None
        node.create_subscription(OccupancyGrid, settings.map_topic, self._add_map, topics.LATCHED)

    def pose(self, frame: str) -> Pose:
        """Return the robot's pose in a frame, or raise `Fault`."""
        sample = self._odometry.since(0.0)
        return self._transforms.pose(sample.pose, frame, sample.frame, sample.stamp)

    def stamped(self) -> PoseStamped:
        """Return the robot's pose on the map, or raise `Fault`."""
        frame = self._node.settings.map_frame
        return to_pose_stamped(self.pose(frame), frame, self._odometry.recent[-1].stamp)

    def is_off_map(self, place: PoseStamped | None) -> bool:
        """Tell whether a pose, or for None the robot, is known to be beyond the map's edge."""
        frame = self._node.settings.map_frame
        with contextlib.suppress(Fault):
            place = place or self.stamped()
            x, y, _ = to_pose(place.pose)
            source = place.header.frame_id or frame
            x, y, _ = self._transforms.pose((x, y, 0.0), frame, source, self._node.now())
            return self.map is not None and value_at(self.map, x, y) is None
        return False

    def check(self) -> None:
        """Raise `Fault` if the odometry's pose differs from tf's, which Nav2 would have used."""
        try:
            found = disagreement(
                self._odometry, self._transforms, self._setup.base_frame, self._robot
            )
        except Fault:
            return  # Either tf lacks this transform, or the planner will name what is missing.
        if found:
            raise Fault("odometry_mismatch", found)

    @contextlib.contextmanager
    def travel(self) -> Iterator[Travel]:
        """Measure the motion during a block."""
        travel = Travel()
        if self._odometry.recent:
            travel.add(self._odometry.recent[-1])
        self._odometry.listeners.append(travel.add)
        try:
            yield travel
        finally:
            self._odometry.listeners.remove(travel.add)

    def _add_map(self, message: OccupancyGrid) -> None:
        self.map = message
        self.on_map()
