"""gain_tracker's lasers: whether they are alive, and what they show.

gain_tracker is the node that commands the base. When it follows the online planner, it takes whole
scans, by `hand_over`. When it follows a fixed plan, it takes only the positions of the returns in
the map's frame, by `points`. A `Fault` is the exception that ends a trip, and carries its reason.
"""

from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import LaserScan

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.frames import carry
from hullnav.model.robot import Robot
from hullnav.safety.figures import STALE_AFTER
from hullnav.safety.laser.near_field import NearField
from hullnav.safety.laser.scan import Scan
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.scans import ScanFeed, to_scan
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_seconds
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import TrackerSettings


class Lasers:
    """The lasers of `scan_topic`. Once one of them is published, all are required.

    Attributes:
        feed: Receives and queues their scans.
    """

    def __init__(
        self,
        node: HullnavNode[TrackerSettings],
        robot: Robot,
        odometry: OdometryFeed,
        transforms: Transforms,
        on_scan: Callable[[], None],
    ) -> None:
        self._settings, self._robot = node.settings, robot
        self._odometry, self._transforms = odometry, transforms
        self._near_fields: dict[str, NearField] = {}
        self._scan_times: dict[str, float] = {}
        self.feed = ScanFeed(node, node.settings.scan_topic, transforms, on_scan)

    def forget_if_gone(self) -> None:
        """Do without lasers whose drivers have been shut down between trips."""
        if not self.feed.advertised:
            self.feed.forget()

    def absence(self) -> str:
        """Return a warning if a scan topic is set and nothing has come on it; otherwise empty."""
        if not (silence := self.feed.silence()):
            return ""
        return f"{silence}, so unmapped obstacles go unseen; without a laser, set scan_topic to ''"

    def check_ready(self) -> None:
        """Raise `Fault` unless every laser is heard, or there is no sign of any."""
        feed = self.feed
        if (self._settings.require_laser or feed.advertised) and (silence := feed.silence()):
            raise Fault("stale_scan", silence)
        self.check()

    def check(self) -> None:
        """Raise `Fault` if a laser has given scans, but none lately."""
        for topic, scan in self.feed.newest.items():
            age = self._odometry.recent[-1].stamp - to_seconds(scan.header.stamp)
            if abs(age) > self._settings.scan_timeout:
                raise Fault("stale_scan", f"the newest scan on {topic} is {age:.1f} s old")

    def hand_over(self, see: Callable[[Scan], object]) -> None:
        """Call `see` with each scan that has come since the last call, or raise `Fault`."""
        try:
            self.feed.hand_over(see, self._odometry.recent[-1])
        except InputError as error:
            raise Fault("stale_scan", f"a scan is unusable: {error}") from error

    def points(self) -> Array:
        """Return the newest scans' returns, (n, 2) in the map's frame, or raise `Fault`.

        Returns from the robot itself are left out.
        """
        parts = (self._points_of(topic, scan) for topic, scan in self.feed.newest.items())
        return np.vstack([np.empty((0, 2)), *parts])

    def _points_of(self, topic: str, message: LaserScan) -> Array:
        sample = self._odometry.nearest(to_seconds(message.header.stamp))
        mount = self._transforms.matrix(sample.body_frame, message.header.frame_id, sample.stamp)
        x, y, yaw = self._transforms.pose(
            sample.pose, self._settings.map_frame, sample.frame, sample.stamp
        )
        scan = to_scan(message, mount, topic)
        try:
            scan.check()
        except InputError as error:
            raise Fault("stale_scan", f"a scan is unusable: {error}") from error
        readings = self._near_field_for(scan).mark(scan, sample.pose).read(self._robot)
        # A tilted laser's returns may be nearer on the floor than they read, by up to this factor.
        origin, level = complex(*scan.mount[:2]), abs(mount[2, 2])
        # Scale the returns (x + iy) by it, and transform them from the body's frame to the map's.
        ends = carry((x, y, yaw), origin + level * (readings.ends[readings.is_obstacle] - origin))
        return np.column_stack([ends.real, ends.imag])

    def _near_field_for(self, scan: Scan) -> NearField:
        """Return the laser's memory of things that have come too near for it to measure.

        The memory is dropped when time goes back, since a simulator that is reset has a new world.
        """
        last_time = self._scan_times.get(scan.laser)
        if last_time is None or scan.t < last_time - STALE_AFTER:
            self._near_fields[scan.laser] = NearField(self._robot, self._settings.walker_speed)
        self._scan_times[scan.laser] = scan.t
        return self._near_fields[scan.laser]
