"""The program nav2_adapter. Only it needs nav2_msgs, and it says so if that is missing."""

import sys
from importlib.util import find_spec

from hullnav_ros.support.node import run


def main() -> int:
    """Run the node."""
    if find_spec("nav2_msgs") is None:
        print("error: nav2_msgs is missing; install ros-$ROS_DISTRO-nav2-msgs", file=sys.stderr)
        return 2
    from hullnav_nav2.adapter import Nav2Adapter

    return run(Nav2Adapter)
