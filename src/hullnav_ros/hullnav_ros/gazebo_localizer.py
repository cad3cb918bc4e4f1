"""gazebo_localizer: stands in for AMCL, over a simulated robot's wheel odometry.

It reads no scans. It takes the true pose, adds a random error, and publishes the transform from
the map's frame to odometry's that puts the robot there.
"""

import math
import sys

import numpy as np
from geometry_msgs.msg import TransformStamped

from hullnav import InputError
from hullnav.sim.localization import Localizer
from hullnav_ros.sensing.odometry import OdometryFeed, Sample
from hullnav_ros.sensing.transforms import TFMessage
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_quaternion, to_stamp
from hullnav_ros.support.node import HullnavNode, run
from hullnav_ros.support.settings import LocalizerSettings

_POSTDATING = 1.0
"""Seconds. AMCL stamps its transform this far ahead, so that tf2 can use it until the next."""


class GazeboLocalizer(HullnavNode[LocalizerSettings]):
    """Keeps time by the messages' stamps, and so needs no clock."""

    def __init__(self) -> None:
        super().__init__("gazebo_localizer", LocalizerSettings)
        settings = self.settings
        if TFMessage is None:
            raise InputError("tf2_msgs is not installed, so no transform can be published")
        self._errors = Localizer(settings.localizer_jump, settings.localizer_yaw_jump)
        self._publisher = self.create_publisher(TFMessage, settings.tf_topic, 10)
        self._corrections, self._corrected_at = 0, -math.inf
        self._odometry = OdometryFeed(self, settings.odom_topic)
        self._truth = OdometryFeed(self, topics.GROUND_TRUTH)
        self._truth.listeners.append(self._correct)

    def _correct(self, newest: Sample) -> None:
        settings = self.settings
        if abs(newest.stamp - self._corrected_at) < 1 / settings.localizer_rate:
            return
        # The two topics need not share their stamps, so the truth is interpolated.
        stamps = [each.stamp for each in self._truth.recent]
        covered = [each for each in self._odometry.recent if stamps[0] <= each.stamp <= stamps[-1]]
        if not covered:
            return
        odometry, poses = covered[-1], np.array([each.pose for each in self._truth.recent])
        poses[:, 2] = np.unwrap(poses[:, 2])
        x, y, yaw = (float(np.interp(odometry.stamp, stamps, column)) for column in poses.T)
        self._corrections, self._corrected_at = self._corrections + 1, newest.stamp
        seed = settings.seed, self._corrections
        self._publish(self._errors.correction((x, y, yaw), odometry.pose, seed), odometry)

    def _publish(self, correction: tuple[float, float, float], odometry: Sample) -> None:
        message = TransformStamped(child_frame_id=odometry.frame)
        message.header.frame_id = self.settings.map_frame
        message.header.stamp = to_stamp(odometry.stamp + _POSTDATING)
        message.transform.translation.x, message.transform.translation.y = correction[:2]
        message.transform.rotation = to_quaternion(correction[2])
        self._publisher.publish(TFMessage(transforms=[message]))


def main() -> int:
    """Run the node."""
    return run(GazeboLocalizer)


if __name__ == "__main__":
    sys.exit(main())
