"""Receives LaserScan messages, and converts them to the library's scans.

gain_tracker and data_collector both use it. A laser's *mount* is its pose in the robot's body
frame, which comes from tf.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from hullnav.arrays import Array
from hullnav.safety.laser.scan import Scan
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.sensing.silence import describe_silence
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_seconds

_MAX_TILT = math.radians(10)
"""Radians by which a laser may be off level, either way up."""

_QUEUE_LENGTH = 5
"""Scans that are kept for each topic: a control period's worth at 50 Hz."""


class ScanFeed:
    """Keeps the last scans of every laser until they are handed over.

    Args:
        node: The node that subscribes.
        names: Topics, with commas or spaces between them. Empty for none.
        transforms: Gives each laser's mount.
        on_scan: Is called whenever a scan has come.

    Attributes:
        newest: Each topic's newest message.
    """

    def __init__(
        self,
        node: Node,
        names: str,
        transforms: Transforms,
        on_scan: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._transforms, self._on_scan = node, transforms, on_scan
        self._waiting: dict[str, deque[LaserScan]] = {}
        self.newest: dict[str, LaserScan] = {}
        self._first_topic: dict[str, str] = {}
        for name in names.replace(",", " ").split():
            topic = node.resolve_topic_name(name)
            self._waiting[topic] = deque(maxlen=_QUEUE_LENGTH)
            node.create_subscription(
                LaserScan, name, partial(self._add, topic), qos_profile_sensor_data
            )

    @property
    def heard(self) -> bool:
        """Whether any scan has come."""
        return bool(self.newest)

    @property
    def frames(self) -> dict[str, str]:
        """The frame of each laser that has been heard, by topic."""
        return {topic: scan.header.frame_id for topic, scan in self.newest.items()}

    @property
    def advertised(self) -> bool:
        """Whether any of the topics has a publisher."""
        return any(map(self._node.count_publishers, self._waiting))

    def silence(self) -> str:
        """Say on which topics no scan has come, and why; empty if there are none."""
        return "; ".join(
            describe_silence(self._node, topic, "sensor_msgs/msg/LaserScan")
            for topic in self._waiting
            if topic not in self.newest
        )

    def forget(self) -> None:
        """Drop every scan, as if none had come."""
        self.newest.clear()
        for waiting in self._waiting.values():
            waiting.clear()

    def keep_only_newest(self) -> None:
        """Queue each laser's newest scan, and no older one, for a driver that is about to start."""
        for topic, scan in self.newest.items():
            self._waiting[topic] = deque([scan], maxlen=_QUEUE_LENGTH)

    def hand_over(self, see: Callable[[Scan], object], sample: Sample) -> None:
        """Call `see` once for each scan that has come since the last call.

        Args:
            see: Takes a scan. The scan's `laser` is its frame, or its topic if an earlier topic
                has the same frame.
            sample: The newest odometry. Mounts are given in its body frame.

        Raises:
            Fault: A laser's mount is unknown, or is not level. Its scans are kept.
        """
        for topic, waiting in self._waiting.items():
            while waiting:
                frame = waiting[0].header.frame_id.lstrip("/")
                mount = self._transforms.matrix(sample.body_frame, frame, sample.stamp)
                if (tilt := math.acos(min(abs(mount[2, 2]), 1.0))) > _MAX_TILT:
                    raise Fault(
                        "no_transform",
                        f"the laser's frame '{frame}' is tilted by {math.degrees(tilt):.0f}°, so "
                        f"the scans on {topic} do not show what is level with the robot",
                    )
                name = frame if self._first_topic.setdefault(frame, topic) == topic else topic
                see(to_scan(waiting.popleft(), mount, name))

    def _add(self, topic: str, scan: LaserScan) -> None:
        # A simulator in lock-step repeats its last scan while it waits for a command.
        if topic not in self.newest or scan.header != self.newest[topic].header:
            self.newest[topic] = scan
            self._waiting[topic].append(scan)
        self._on_scan()


def to_scan(message: LaserScan, mount: Array, name: str) -> Scan:
    """Return a message as the library's scan. Whoever uses the scan must `check` it.

    The library wants angles anticlockwise as seen from above, and beams in the order of their
    times. A message has neither if its laser is upside down, or its `time_increment` is negative.

    Args:
        message: The scan as it was published.
        mount: The 4×4 pose of the laser in the body's frame.
        name: Tells this laser from the robot's others.
    """
    t, ranges = to_seconds(message.header.stamp), np.array(message.ranges, dtype=float)
    sign = math.copysign(1.0, mount[2, 2])
    angle_min, increment = sign * message.angle_min, sign * message.angle_increment
    steps = max(len(ranges) - 1, 0)
    sweep_time = message.time_increment * steps if math.isfinite(message.time_increment) else 0.0
    if sweep_time < 0:
        t, ranges = t + sweep_time, ranges[::-1].copy()
        angle_min, increment = angle_min + steps * increment, -increment
    return Scan(
        t=t,
        ranges=ranges,
        angle_min=angle_min,
        angle_increment=increment,
        range_min=message.range_min,
        range_max=message.range_max,
        mount=(float(mount[0, 3]), float(mount[1, 3]), math.atan2(mount[1, 0], mount[0, 0])),
        sweep_time=abs(sweep_time),
        laser=name,
    )
