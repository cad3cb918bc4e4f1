"""What each of Nav2's goals asks of the planner, and what its client is told."""

import math
import signal
import time

import pytest
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PoseStamped
from hullnav_interfaces.action import Navigate
from nav_msgs.msg import Path

from hullnav_ros.support.messages import to_pose, to_seconds
from tests.nav2.bench import Bench
from tests.nav2.client import ABORTED, CANCELED, HAS_CODES, SUCCEEDED, at

PLAIN_TREE = """<root><BehaviorTree ID="Main"><Sequence>
<ComputePathToPose goal="{goal}" path="{path}"/><FollowPath path="{path}"/>%s
</Sequence></BehaviorTree></root>"""


def missed(result):
    return [each.index if HAS_CODES else each for each in result.missed_waypoints]


def test_a_goal_has_the_files_tolerances_and_nav2s_feedback(bench):
    bench.pose = 1.0, 2.0, 0.5
    handle = bench.send("navigate_to_pose", pose=at(3.0, 1.0, 1.0))
    goal = bench.goal()
    asked = goal.request
    assert (asked.pose, asked.use_heading, asked.plan_only) == (at(3.0, 1.0, 1.0), True, False)
    assert (asked.position_tolerance, asked.heading_tolerance) == (0.15, 0.3)
    bench.told(lambda told: told.current_pose.pose.position.y == 2.0)
    goal.feedback = Navigate.Feedback(
        phase="driving", distance_remaining=2.5, time_remaining=4.25, recoveries=2
    )
    bench.time += 7
    told = bench.told(lambda told: told.distance_remaining and told.navigation_time.sec)
    assert to_seconds(told.navigation_time) == pytest.approx(7)
    assert to_seconds(told.estimated_time_remaining) == 4.25
    assert (told.distance_remaining, told.number_of_recoveries) == (2.5, 2)
    goal.end()
    bench.ended(handle, SUCCEEDED)


def test_poses_to_pass_are_one_trip(bench):
    poses = [at(1.0), at(2.0), at(3.0)]
    handle = bench.send("navigate_through_poses", poses=poses)
    goal = bench.goal()
    assert [*goal.request.via, goal.request.pose] == poses
    bench.told(lambda told: told.number_of_poses_remaining == 3)
    goal.feedback = Navigate.Feedback(phase="driving", via_remaining=1, time_remaining=math.inf)
    bench.told(lambda told: told.number_of_poses_remaining == 2)
    goal.end()
    bench.ended(handle, SUCCEEDED)


@pytest.mark.parametrize(
    ("name", "fields", "reason", "code"),
    [
        ("navigate_to_pose", {"pose": at(1.0)}, "goal_blocked", 206),
        ("navigate_to_pose", {"pose": at(99.0)}, "goal_blocked", 204),
        ("navigate_to_pose", {"pose": at(99.0)}, "no_route", 204),
        ("navigate_to_pose", {"pose": at(1.0)}, "start_blocked", 205),
        ("navigate_to_pose", {"pose": at(1.0)}, "blocked", 104),
        ("navigate_to_pose", {"pose": at(1.0)}, "no_model", 200),
        ("navigate_through_poses", {"poses": [at(99.0), at(1.0)]}, "goal_blocked", 304),
        ("navigate_through_poses", {"poses": [at(1.0)]}, "too_narrow", 308),
        ("navigate_through_poses", {"poses": [at(1.0)]}, "stalled", 105),
        ("compute_path_to_pose", {"start": at(99.0), "use_start": True}, "start_blocked", 203),
        ("compute_path_to_pose", {}, "no_transform", 202),
        ("spin", {"target_yaw": 1.0}, "no_route", 703),
        ("backup", {"target": Point(x=1.0), "speed": 0.1}, "blocked", 714),
    ],
)
def test_a_failure_has_nav2s_code_and_the_planners_words(bench, name, fields, reason, code):
    handle = bench.send(name, **fields)
    bench.goal().end(reason)
    bench.ended(handle, ABORTED, code, ": why")


@pytest.mark.parametrize(
    ("name", "fields", "code", "words"),
    [
        ("navigate_to_pose", {"behavior_tree": "absent.xml"}, 200, "absent.xml"),
        ("navigate_through_poses", {}, 309, "no poses"),
        ("follow_waypoints", {}, 600, "no waypoint"),
        ("spin", {"target_yaw": math.nan}, 700, "nan"),
        ("backup", {"target": Point(x=1.0, y=0.1), "speed": 0.1}, 713, "x axis"),
        ("backup", {"target": Point(x=1.0)}, 713, "speed"),
    ],
)
def test_a_bad_goal_is_aborted_and_the_trip_goes_on(bench, name, fields, code, words):
    trip = bench.send("navigate_to_pose", pose=at(1.0))
    goal = bench.goal()
    bench.ended(bench.send(name, **fields), ABORTED, code, words)
    assert words in bench.adapter.output
    goal.end()
    bench.ended(trip, SUCCEEDED)
    assert bench.goals == [goal]


def test_a_new_goal_replaces_the_old_without_a_cancel(bench):
    bench.brakes_at_once = False
    old = bench.send("navigate_to_pose", pose=at(1.0))
    bench.goal()
    new = bench.send("navigate_to_pose", pose=at(2.0))
    bench.ended(old, ABORTED, 0, "preempted")
    assert "cancel" not in bench.goal().outcome.result().reason
    bench.goal(1).end()
    bench.ended(new, SUCCEEDED)


def test_another_navigator_or_tree_does_not_preempt(bench, tmp_path):
    (tree := tmp_path / "tree.xml").write_text(PLAIN_TREE % "")
    trip = bench.send("navigate_to_pose", pose=at(1.0))
    goal = bench.goal()
    other = bench.send("navigate_through_poses", poses=[at(2.0)])
    bench.ended(other, ABORTED, 300, "navigate_to_pose is under way")
    other = bench.send("navigate_to_pose", pose=at(2.0), behavior_tree=str(tree))
    bench.ended(other, ABORTED, 200, "another behaviour tree")
    goal.end()
    bench.ended(trip, SUCCEEDED)
    other = bench.send("navigate_to_pose", pose=at(2.0), behavior_tree=str(tree))
    bench.goal(1).end()
    bench.ended(other, SUCCEEDED)


def test_a_goal_that_is_still_braking_holds_up_no_other(bench):
    bench.brakes_at_once = False
    old = bench.send("navigate_to_pose", pose=at(1.0))
    goal = bench.goal()
    old.cancel_goal_async()
    bench.ros.until(lambda: goal.handle.is_cancel_requested)
    new = bench.send("navigate_through_poses", poses=[at(2.0)])
    bench.ended(old, CANCELED)
    bench.goal(1).end()
    bench.ended(new, SUCCEEDED)


def test_a_path_is_planned_from_the_robot_while_it_drives(bench):
    bench.pose = 1.0, 2.0, 0.5
    trip = bench.send("navigate_to_pose", pose=at(1.0))
    bench.told(lambda told: told.current_pose.pose.position.y == 2.0)
    handle = bench.send("compute_path_to_pose", goal=at(3.0), start=at(9.0))
    asked = bench.goal(1).request
    assert (asked.plan_only, asked.use_start, asked.pose) == (True, True, at(3.0))
    assert to_pose(asked.start.pose) == pytest.approx(bench.pose)
    bench.goal(1).end(path=Path(poses=[at(1.0), at(3.0)]), planning_time=0.5)
    result = bench.ended(handle, SUCCEEDED)
    assert (result.path.poses, to_seconds(result.planning_time)) == ([at(1.0), at(3.0)], 0.5)
    bench.goal().end()
    bench.ended(trip, SUCCEEDED)


def test_waypoints_are_visited_in_turn_and_the_missed_are_listed(bench):
    handle = bench.send("follow_waypoints", poses=[at(1.0), at(2.0), at(3.0)])
    for index, reason in enumerate(["", "goal_blocked", ""]):
        assert bench.goal(index).request.pose == at(index + 1.0)
        bench.told(lambda told, index=index: told.current_waypoint == index)
        bench.goal(index).end(reason)
    result = bench.ended(handle, SUCCEEDED)
    assert missed(result) == [1]
    assert not HAS_CODES or result.missed_waypoints[0].error_code == 206


@pytest.mark.skipif(not HAS_CODES, reason="Humble has no loops")
def test_waypoints_start_at_an_index_and_loop(bench):
    poses = [at(1.0), at(2.0)]
    handle = bench.send("follow_waypoints", poses=poses, goal_index=1, number_of_loops=1)
    for index in range(3):
        bench.goal(index).end()
    bench.ended(handle, SUCCEEDED)
    assert [goal.request.pose for goal in bench.goals] == [poses[1], *poses]


def test_waypoints_end_when_the_planners_own_client_takes_the_robot(bench):
    handle = bench.send("follow_waypoints", poses=[at(1.0), at(2.0)])
    bench.goal().end("preempted")
    assert missed(bench.ended(handle, ABORTED)) == []
    assert len(bench.goals) == 1


def test_waypoints_pause_and_stop_on_failure(ros):
    bench = Bench(ros, overrides={"stop_on_failure": True, "waypoint_pause": 0.5})
    handle = bench.send("follow_waypoints", poses=[at(1.0), at(2.0), at(3.0)])
    first, began = bench.goal(), time.monotonic()
    first.end()
    bench.goal(1).end("no_route")
    assert time.monotonic() - began >= 0.5
    assert missed(bench.ended(handle, ABORTED, 600, "waypoint 1")) == [1]
    assert len(bench.goals) == 2


def test_a_spin_counts_its_angle_past_half_a_turn(bench):
    handle = bench.send("spin", target_yaw=-4.0)
    goal = bench.goal()
    assert (goal.request.motion, goal.request.amount) == (Navigate.Goal.SPIN, -4.0)
    first = bench.told(lambda _: True).angular_distance_traveled  # From an earlier test's pose.
    for yaw in (-2.0, -4.0):
        bench.pose = 0.0, 0.0, yaw
        bench.told(lambda told, yaw=yaw: abs(told.angular_distance_traveled - first - yaw) < 0.6)
    goal.end()
    bench.ended(handle, SUCCEEDED)


@pytest.mark.parametrize(("phase", "code"), [("driving", 711), ("holding", 714)])
def test_backing_up_ignores_signs_and_stops_when_its_time_is_up(bench, phase, code):
    fields = {"target": Point(x=0.5), "speed": -9.0, "time_allowance": Duration(sec=10)}
    handle = bench.send("backup", **fields)
    goal = bench.goal()
    asked = goal.request
    assert (asked.motion, asked.amount, asked.max_speed) == (Navigate.Goal.STRAIGHT, -0.5, 0.5)
    goal.feedback = Navigate.Feedback(phase=phase)
    bench.ros.until(lambda: len(bench.feedback) > 3)
    bench.pose = -0.25, 0.0, 0.0
    bench.told(lambda told: told.distance_traveled == 0.25)
    bench.time += 11
    result = bench.ended(handle, ABORTED, code, "time allowance")
    assert to_seconds(result.total_elapsed_time) == pytest.approx(11)
    assert goal.outcome.result().reason == "cancelled"


def test_a_time_allowance_still_runs_out_after_time_has_gone_back(bench):
    handle = bench.send("spin", target_yaw=1.0, time_allowance=Duration(sec=10))
    bench.goal()
    bench.time, bench.pose = bench.time - 50, (0.0, 0.0, 0.25)
    bench.told(lambda told: told.angular_distance_traveled > 0.2)
    heard = len(bench.feedback)
    bench.ros.until(lambda: len(bench.feedback) > heard + 2)
    bench.time += 11
    bench.ended(handle, ABORTED, 701, "time allowance")


def test_goal_pose_starts_navigation(bench):
    publisher = bench.ros.node.create_publisher(PoseStamped, "goal_pose", 1)
    bench.ros.until(publisher.get_subscription_count)
    publisher.publish(at(2.0))
    assert (bench.goal().request.pose, bench.goal().request.position_tolerance) == (at(2.0), 0.15)


def test_a_signal_stops_the_robot(ros):
    bench = Bench(ros)
    handle = bench.send("navigate_to_pose", pose=at(1.0))
    goal = bench.goal()
    bench.adapter.process.send_signal(signal.SIGINT)
    bench.ended(handle, ABORTED, 200, "SIGINT")
    assert goal.outcome.result().reason == "cancelled"
    assert ros.exit_code(bench.adapter) == 0


def test_a_planner_that_has_gone_ends_the_goal(ros):
    bench = Bench(ros)
    handle = bench.send("navigate_to_pose", pose=at(1.0))
    bench.told(lambda _: bench.goals)
    bench.goals.clear()
    bench.server.destroy()
    bench.ended(handle, ABORTED, 200, "planner")
