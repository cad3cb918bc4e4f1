"""The services that clients wait for, and what RViz shows."""

import sys

import numpy as np
import pytest
from geometry_msgs.msg import PolygonStamped
from nav2_msgs.srv import ClearEntireCostmap, ManageLifecycleNodes
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from hullnav_ros.goals.client import goal_at
from hullnav_ros.support import topics
from tests.nav2.bench import Bench
from tests.nav2.client import ABORTED, ADAPTER, PAUSE, RESUME, SHUTDOWN, STARTUP, SUCCEEDED, at
from tests.ros.stack import hall_message


def is_active(bench):
    return bench.call(Trigger, "lifecycle_manager_navigation/is_active").success


def test_a_pause_is_answered_once_the_robot_has_stopped(bench):
    bench.brakes_at_once = False
    trip = bench.send("follow_waypoints", poses=[at(1.0), at(2.0)])
    goal = bench.goal()
    name = "lifecycle_manager_navigation/manage_nodes"
    manager = bench.ros.node.create_client(ManageLifecycleNodes, name)
    bench.ros.until(manager.service_is_ready)
    answer = manager.call_async(ManageLifecycleNodes.Request(command=PAUSE))
    bench.ros.until(lambda: goal.handle.is_cancel_requested)
    assert (bench.state(), is_active(bench), answer.done()) == ("inactive", False, False)
    bench.brakes_at_once = True
    bench.ended(trip, ABORTED, 0, "paused")
    bench.ros.until(answer.done)
    assert answer.result().success
    assert not bench.send("spin", target_yaw=1.0).accepted
    assert bench.ros.navigate(goal_at(1.0, 0.0)).reason == "cancelled"
    assert bench.manage(RESUME)
    assert (bench.state(), is_active(bench), len(bench.goals)) == ("active", True, 2)
    trip = bench.send("navigate_to_pose", pose=at(1.0))
    bench.goal(2).end()
    bench.ended(trip, SUCCEEDED)


def test_it_is_active_after_startup_and_a_model_until_shutdown(ros):
    bench = Bench(ros, start_active=False, model_file=ros.folder / "model.json")
    assert (bench.state(), is_active(bench)) == ("unconfigured", False)
    assert not bench.manage(99)
    assert bench.manage(STARTUP)
    assert bench.state() == "activating"
    progress = ros.node.create_publisher(Float64, topics.COLLECTION, 1)
    timer = ros.node.create_timer(0.05, lambda: progress.publish(Float64()))
    ros.node.create_service(Trigger, topics.STOP_COLLECTING, lambda _, done: timer.cancel() or done)
    ros.until(lambda: bench.manage(PAUSE) and timer.is_canceled())
    (ros.folder / "model.json").touch()
    assert bench.manage(RESUME)
    ros.until(lambda: bench.state() == "active")
    ros.until(lambda: bench.manage(SHUTDOWN) or bench.state() == "finalized")
    assert not bench.manage(STARTUP)


@pytest.mark.parametrize("costmap", ["local_costmap", "global_costmap"])
def test_rviz_gets_a_footprint_and_clearing_is_passed_on(bench, costmap):
    bench.pose = 1.0, 2.0, np.pi / 2
    shown = bench.ros.listen(PolygonStamped, f"{costmap}/published_footprint")
    bench.ros.until(lambda: shown and shown[-1].polygon.points[0].y > 1)
    corners = np.array([(each.x, each.y) for each in shown[-1].polygon.points])
    assert corners.mean(axis=0) == pytest.approx((1.0, 2.0), abs=1e-5)
    assert np.ptp(corners[:, 0]) != pytest.approx(np.ptp(corners[:, 1]))
    before = len(bench.forgotten)
    bench.call(ClearEntireCostmap, f"{costmap}/clear_entirely_{costmap}")
    bench.ros.until(lambda: len(bench.forgotten) > before)


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        (None, "global_costmap/costmap", hall_message()),
        (topics.OBSTACLES, "local_costmap/costmap", hall_message(frame="odom")),
        (topics.LANE, "local_plan", Path(poses=[at(1.0)])),
    ],
    ids=["map", "obstacles", "lane"],
)
def test_rviz_gets_costmaps_and_the_local_plan(bench, ours, theirs, message):
    shown = bench.ros.listen(type(message), theirs, topics.LATCHED)
    if ours:
        publisher = bench.ros.node.create_publisher(type(message), ours, 1)
        bench.ros.node.create_timer(0.2, lambda: shown or publisher.publish(message))
    bench.ros.until(lambda: shown)
    if isinstance(message, OccupancyGrid):
        assert (shown[0].header, shown[0].data) == (message.header, message.data)
    else:
        assert shown[0] == message


@pytest.mark.parametrize(
    ("command", "parameters", "words"),
    [
        (ADAPTER, {}, "nav2_file"),
        (ADAPTER, {"nav2_file": "absent.yaml"}, "absent.yaml"),
        (
            [
                sys.executable,
                "-c",
                "import sys; sys.modules['nav2_msgs'] = None\n"
                "from hullnav_nav2.main import main; sys.exit(main())",
            ],
            {},
            "nav2-msgs",
        ),
    ],
)
def test_what_is_missing_is_named(ros, command, parameters, words):
    adapter = ros.start("nav2_adapter", command, **parameters)
    assert ros.exit_code(adapter) == 2
    assert words in adapter.output
    assert "Traceback" not in adapter.output
