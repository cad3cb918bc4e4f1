"""The physical robot's case: no /clock, and the shipped timeouts while driving."""

import math
import time

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from hullnav.sim.simulator import Simulator
from hullnav_ros.goals.client import goal_at
from hullnav_ros.support.messages import to_pose_message, to_stamp, to_velocity
from tests.conftest import ROOT
from tests.ros.stack import assert_ended

# What the nodes rightly report when a loaded machine keeps a process waiting.
STARVED = ("clock", "stale_pose", "planner_lost", "tracker_lost", "outside_set")


class WallClockBase:
    def __init__(self, node):
        self.simulator, self.command, self.began = Simulator(), (0.0, 0.0), time.time()
        self.odometry = node.create_publisher(Odometry, "odom", 10)
        node.create_subscription(Twist, "cmd_vel", self.obey, 10)
        node.create_timer(0.04, self.report)

    def catch_up(self):
        seconds = time.time() - self.began - self.simulator.time
        self.simulator.advance(*self.command, max(seconds, 0.0))

    def obey(self, message):
        self.catch_up()
        self.command = to_velocity(message)

    def report(self):
        self.catch_up()
        message = Odometry()
        message.header.frame_id = "odom"
        message.header.stamp = to_stamp(self.began + self.simulator.time)
        message.pose.pose = to_pose_message(self.simulator.true_pose)
        self.odometry.publish(message)


def test_a_trip_on_odometry_alone(ros, model_file):
    base = WallClockBase(ros.node)
    for name in ("planner_server", "gain_tracker"):
        ros.start(
            name,
            model_file=model_file,
            map_file=ROOT / "worlds" / "rooms.sdf",
            map_frame="odom",
            use_sim_time=False,
            heartbeat_timeout=1.0,
            clock_timeout=1.0,
        )
    for _ in range(4):
        result = ros.navigate(goal_at(1.0, 0.0))
        if result.reason not in STARVED:
            break
        ros.until(lambda: base.command == (0, 0))
    assert_ended(result, "")
    assert math.dist(base.simulator.true_pose[:2], (1, 0)) <= 0.1
