"""Keep-out zones, speed limits, and what else must be right before the robot moves."""

import math
from array import array

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage

from hullnav.io.robots.load import load_robot
from hullnav_nav2.grids import value_at
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose_message
from tests.nav2.bench import Bench
from tests.nav2.client import ABORTED, SUCCEEDED, at
from tests.ros.stack import hall, hall_message


def mask(**columns):
    """Return a mask on the hall's grid, with values in bands 1 m wide: x2=40 from x = 2."""
    values = np.zeros_like(hall())
    for name, value in columns.items():
        first = 40 + 10 * int(name[1:])
        values[:, first : first + 10] = value
    message = hall_message()
    message.data = array("b", values.tobytes())
    return message


def serve(ros, name, grid, **fields):
    info = CostmapFilterInfo(filter_mask_topic=f"{name}_mask", **fields)
    ros.node.create_publisher(CostmapFilterInfo, name, topics.LATCHED).publish(info)
    publisher = ros.node.create_publisher(OccupancyGrid, f"{name}_mask", topics.LATCHED)
    publisher.publish(grid)
    return publisher


def test_no_goal_passes_until_every_keepout_mask_has(ros):
    bench = Bench(ros, {"a": "KeepoutFilter", "b": "KeepoutFilter"}, startup_timeout=1)
    zones = ros.listen(OccupancyGrid, topics.KEEPOUT, topics.LATCHED)
    shown = ros.listen(OccupancyGrid, "global_costmap/costmap", topics.LATCHED)
    serve(ros, "a", mask(x1=100, x2=60, x3=-1))
    bench.ended(bench.send("navigate_to_pose", pose=at(1.0)), ABORTED, 200, "CostmapFilterInfo")
    elsewhere = mask()
    elsewhere.info.origin.position.x = 7.0
    second = serve(ros, "b", elsewhere)
    while "differ in size or place" not in bench.adapter.output:
        bench.ended(bench.send("spin", target_yaw=1.0), ABORTED, 700, "no_mask")
    assert not bench.goals
    assert not zones
    second.publish(mask(x5=100))
    ros.until(lambda: zones and shown and value_at(shown[-1], 5.5, 0.0))
    assert zones[-1].data == mask(x1=100, x5=100).data
    assert value_at(shown[-1], -1.95, 3.0) == 100
    handle = bench.send("navigate_to_pose", pose=at(1.0))
    bench.goal().end()
    bench.ended(handle, SUCCEEDED)


def test_the_lowest_speed_limit_under_the_robot_holds(ros):
    bench = Bench(ros, {"share": "SpeedFilter", "plain": "SpeedFilter"}, robot="jackal")
    limits = ros.listen(Float64, topics.SPEED_LIMIT, topics.LATCHED)
    serve(ros, "share", mask(x1=90, x2=-1, x3=90), type=1, base=100.0, multiplier=-1.0)
    serve(ros, "plain", mask(x3=5), type=2, multiplier=0.01)
    top = load_robot("jackal").max_speed

    def await_limit(x, limit):
        bench.pose = x, 0.0, 0.0
        ros.until(lambda: limits and limits[-1].data == pytest.approx(limit))

    await_limit(1.5, top / 10)
    handle = bench.send("navigate_to_pose", pose=at(1.0))
    for x in (2.5, 99.0):  # Unknown, and beyond the mask.
        bench.pose = x, 0.0, 0.0
        bench.told(lambda told, x=x: told.current_pose.pose.position.x == x)
    bench.goal().end()
    bench.ended(handle, SUCCEEDED)
    await_limit(3.5, 0.05)
    await_limit(0.5, 0.0)
    assert len(limits) == 3
    outside = ros.node.create_publisher(SpeedLimit, "speed_limit", 1)
    ros.until(outside.get_subscription_count)
    outside.publish(SpeedLimit(percentage=True, speed_limit=25.0))
    await_limit(0.5, top / 4)


@pytest.mark.parametrize(("kind", "number"), [("KeepoutFilter", 0), ("SpeedFilter", 2)])
def test_a_mask_that_no_node_takes_lets_no_goal_pass(ros, kind, number):
    bench = Bench(ros, {"a": kind}, startup_timeout=0.5)
    serve(ros, "a", mask(), type=number)
    while "would go unheeded" not in bench.adapter.output:
        bench.ended(bench.send("navigate_to_pose", pose=at(1.0)), ABORTED, 200)
    assert not bench.goals


def test_a_turned_mask_is_read_in_its_own_axes():
    grid = OccupancyGrid(data=[1, 2, 3, 4, 5, 6])
    grid.info.width, grid.info.height, grid.info.resolution = 3, 2, 1.0
    grid.info.origin = to_pose_message((10.0, 0.0, math.pi / 2))
    places = [(9.5, 0.5), (9.5, 2.5), (8.5, 1.5), (10.5, 0.5), (math.nan, 0.0)]
    assert [value_at(grid, *place) for place in places] == [1, 3, 5, None, None]


def test_odometry_that_parts_from_tf_stops_the_robot(ros):
    bench = Bench(ros)
    link = TransformStamped(child_frame_id="base_link")
    link.header.frame_id = "map"
    tf = ros.node.create_publisher(TFMessage, "tf_static", topics.LATCHED)
    tf.publish(TFMessage(transforms=[link]))
    handle = bench.send("navigate_to_pose", pose=at(1.0))
    goal = bench.goal()
    link.transform.translation.y = 0.3
    tf.publish(TFMessage(transforms=[link]))
    bench.ended(handle, ABORTED, 202, "0.30 m")
    assert goal.outcome.result().reason == "cancelled"
