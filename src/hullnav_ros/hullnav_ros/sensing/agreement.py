"""Checks that the odometry topic and tf give the same pose, for check_robot and nav2_adapter.

Nav2 takes the pose from tf and only the velocity from the topic, so a robot that suits it may have
raw wheel odometry on the topic and a filter's on tf. The localiser corrects the one on tf.
"""

import math

from hullnav.arrays import wrap_angle
from hullnav.model.robot import Robot
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.transforms import Transforms

_MAX_TF_LEAD = 0.3
"""Seconds by which tf may be ahead of the newest odometry."""

_ROUNDING = 1e-3
"""Metres or radians of difference that rounding may cause."""


def disagreement(
    odometry: OdometryFeed, transforms: Transforms, base_frame: str, robot: Robot
) -> str:
    """Say how tf's pose of the base differs from every recent one on the topic; empty if not.

    Raises:
        Fault: There is no odometry, or no such transform.
    """
    newest = odometry.since(0.0)
    x, y, yaw = transforms.pose((0.0, 0.0, 0.0), newest.frame, base_frame, newest.stamp)
    distance = angle = math.nan
    for sample in odometry.recent:
        distance, angle = math.dist(sample.pose[:2], (x, y)), abs(wrap_angle(sample.pose[2] - yaw))
        # An impossible twist must not excuse a difference. `min` keeps the limit against NaN.
        speed = min(robot.max_speed, abs(sample.twist[0]))
        yaw_rate = min(robot.max_yaw_rate, abs(sample.twist[1]))
        if (
            distance <= robot.localization_error + _MAX_TF_LEAD * speed + _ROUNDING
            and angle <= robot.heading_error + _MAX_TF_LEAD * yaw_rate + _ROUNDING
        ):
            return ""
    return (
        f"the pose in odometry is {distance:.2f} m and {angle:.2f} rad from tf's "
        f"'{newest.frame}' → '{base_frame}'; set odom_topic to the odometry of the node that "
        "publishes that transform, such as odometry/filtered"
    )
