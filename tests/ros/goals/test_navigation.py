"""One planner and one tracker serve every test, so each also shows that they survive the last."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from hullnav import load_plan, load_run
from hullnav.driver import PERIOD
from hullnav_ros.goals.client import goal_at
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose, to_pose_stamped
from tests.ros.goals import new_maps
from tests.ros.stack import FAR, assert_ended, hall_message

LEG_KINDS = {1: "forwards", -1: "reverse", 0: "spins"}


def test_a_trip_arrives_and_tells_of_itself(stack):
    def has_told(left):
        told = (each.distance_remaining for each in stack.feedback if each.phase == "driving")
        return any(left - 0.5 < each < left + 0.5 for each in told) and any(
            each.values for each in statuses
        )

    statuses = stack.ros.diagnostics("gain_tracker")
    handle = stack.send(5.0, 2.0, 1.0)
    for left in (5.0, 2.0):
        # A whole trip may pass between two feedbacks, which come in real time.
        stack.ros.until(lambda left=left: stack.base.distance_to(5.0, 2.0) < left)
        stack.base.paused = True
        stack.ros.until(lambda left=left: has_told(left))
        stack.base.paused = False
    result = stack.result(handle)
    assert_ended(result, "")
    stack.assert_braked_in_its_sets()
    assert stack.verdict().at_goal
    assert stack.base.dropped == 0
    run = load_run(stack.run_file)
    moving = run.numbers("v_cmd", "omega_cmd").any(axis=1)
    assert {"lane"} <= set(np.array(run.words("mode"))[moving]) <= {"lane", "spin"}

    phases = [each.phase for each in stack.feedback]
    assert phases.index("planning") < phases.index("driving")
    driving = [each for each in stack.feedback if each.phase == "driving"]
    assert driving[-1].distance_remaining < driving[0].distance_remaining
    assert all(0 <= each.set_margin <= 1 for each in driving)
    assert result.length >= math.hypot(5, 2) - 0.3
    figures = [{pair.key: float(pair.value) for pair in each.values} for each in statuses]
    assert {"set_margin", "residual", "residual_bound"} <= max(figures, key=len).keys()

    paths = stack.ros.listen(Path, topics.PATH, topics.LATCHED)
    stack.ros.until(lambda: paths)
    assert paths[0] == result.path
    assert paths[0].header.frame_id == "map"


def test_each_kind_of_leg_is_drawn_apart_and_erases_the_last_plan(stack):
    colours = {}
    for goal, method in [
        ((3.0, 0.0, 2.0), "guided"),
        ((2.0, 0.0), "hull"),
        ((-0.6, 0.0, 0.0), "guided"),
    ]:
        assert_ended(stack.navigate(*goal, plan_only=True, method=method), "")
        expected = {}
        for cell in load_plan(stack.plan_file).cells:
            kind = "sets" if method == "hull" else LEG_KINDS[cell.leg.direction]
            expected.setdefault(kind, []).extend(cell.outline())
        shown = stack.markers()
        assert shown.keys() - {"nodes"} == expected.keys()
        for kind, corners in expected.items():
            drawn = [(point.x, point.y) for point in shown[kind].points]
            assert len(drawn) == 2 * len(corners)
            assert np.array(drawn[::2]) == pytest.approx(np.array(corners), abs=1e-6)
            colours[kind] = str(shown[kind].color)
    assert len({colours[kind] for kind in LEG_KINDS.values()}) == 3


@pytest.mark.parametrize("goal", [(-0.6, 0.0, 0.0), (0.0, 0.0, 2.0)], ids=["reverse", "spin"])
def test_the_path_faces_as_the_robot_will(stack, goal):
    result = stack.navigate(*goal, plan_only=True)
    poses = np.array([to_pose(each.pose) for each in result.path.poses])
    assert poses[:, :2] == pytest.approx(load_plan(stack.plan_file).route, abs=1e-6)
    assert poses[0] == pytest.approx(stack.base.simulator.true_pose, abs=0.01)
    assert poses[-1] == pytest.approx(goal, abs=0.06)
    assert poses[:, 2].min() > -0.1
    assert poses[:, 2].max() < goal[2] + 0.1


def test_the_tracker_has_loaded_no_solver(stack):
    assert_ended(stack.navigate(0.5, 0.0), "")
    with open(f"/proc/{stack.tracker.process.pid}/maps") as libraries:
        loaded = libraries.read()
    assert "numpy" in loaded
    assert not [
        name for name in ("cvx", "clarabel", "/scipy/", "shapely", "mujoco") if name in loaded
    ]


@pytest.mark.parametrize("method", ["guided", "hull"])
def test_plan_only_moves_nothing(stack, method):
    result = stack.navigate(*FAR, plan_only=True, method=method, seed=3)
    assert_ended(result, "")
    plan = load_plan(stack.plan_file)
    assert (plan.method, len(plan.cells), plan.samples) == (method, result.cells, result.samples)
    assert not stack.base.commands


@pytest.mark.parametrize(
    ("goal", "fields", "reason"),
    [
        ((-1.95, 3.0), {}, "goal_blocked"),
        ((30.0, 0.0), {}, "goal_blocked"),
        ((-3.0, 3.0), {}, "no_route"),
        ((-3.2, -3.2), {}, "no_route"),
        ((math.nan, 0.0), {}, "invalid_goal"),
        ((1.0, 0.0, math.nan), {}, "invalid_goal"),
        ((1.0, 0.0), {"method": "teleport"}, "invalid_goal"),
        ((1.0, 0.0), {"goal_bias": 2.0}, "invalid_goal"),
    ],
)
def test_an_impossible_goal_is_refused_without_motion(stack, goal, fields, reason):
    assert_ended(stack.navigate(*goal, **fields), reason)
    assert not stack.base.commands


def test_a_start_in_an_obstacle_is_refused(stack):
    stack.base.reset((-1.95, 3.0, 0.0))
    assert_ended(stack.navigate(*FAR), "start_blocked")
    assert not stack.base.commands


def test_cancel_brakes_and_the_next_goal_works(stack):
    handle = stack.under_way(0.5)
    stack.base.paused = True
    stack.ros.navigator.ask(handle.cancel_goal_async)
    stack.ros.until(lambda: "braking: cancelled" in stack.tracker.output)
    cancelled_at, speed = len(stack.base.commands), stack.base.command[0]
    stack.base.paused = False
    answer = handle.get_result_async()
    stack.ros.until(answer.done)
    assert answer.result().status == GoalStatus.STATUS_CANCELED
    assert_ended(answer.result().result, "cancelled")
    assert stack.base.commands[cancelled_at + 1].v < speed
    stack.assert_braked_in_its_sets()
    assert_ended(stack.navigate(2.0, 0.5), "")


def test_a_new_goal_preempts_the_old_but_a_malformed_one_does_not(stack):
    old = stack.under_way()
    stack.base.paused = True
    assert_ended(stack.navigate(math.inf, 0.0), "invalid_goal")
    assert stack.planner.output.count("preempted") == 0
    new = stack.send(1.0, 1.5)
    stack.base.paused = False
    assert_ended(stack.result(old), "preempted")
    assert_ended(stack.result(new), "")
    assert stack.base.distance_to(1.0, 1.5) <= 0.1
    stack.assert_safely_at_rest()


def test_rviz_can_send_a_goal_across_the_yaw_seam(stack):
    stack.base.reset((1.0, 0.0, 3.0))
    arrivals = stack.planner.output.count("arrived")
    goals = stack.ros.node.create_publisher(PoseStamped, topics.GOAL_POSE, 1)
    stack.ros.until(goals.get_subscription_count)
    goals.publish(to_pose_stamped((-0.5, 0.0, -3.0), "map"))
    stack.ros.until(lambda: stack.planner.output.count("arrived") > arrivals)
    assert stack.verdict().at_goal
    assert np.ptp(np.unwrap(np.array(stack.base.path)[:, 3])) < math.pi


def test_a_harmless_new_map_lets_the_trip_go_on(stack):
    handle = stack.under_way()
    voided = stack.planner.output.count("map_changed")
    stack.publish_map(hall_message((-3.5, 3.0, -3.0, 3.5)))
    assert_ended(stack.result(handle), "")
    assert stack.planner.output.count("map_changed") == voided


@pytest.mark.parametrize(
    ("obstacle", "reason"), [((1.5, -1.0, 2.0, 1.0), ""), ((1.5, -4.0, 1.7, 4.0), "no_route")]
)
def test_a_volatile_map_that_blocks_the_way_is_planned_round(stack, obstacle, reason):
    new_maps.assert_blocked_way_is_planned_round(stack, obstacle, reason)


@pytest.mark.parametrize("frame", ["map", "floor_2"])
def test_a_map_that_leaves_the_robots_leg_clear_has_it_brake_there(stack, frame):
    new_maps.assert_brakes_where_it_is_clear(stack, frame)


@pytest.mark.parametrize(
    ("change", "reason", "detection"),
    [
        ({"corrupt": lambda pose: (math.nan, *pose[1:])}, "non_finite_pose", 0.1),
        ({"corrupt": lambda pose: (*pose[:2], math.nan)}, "non_finite_pose", 0.1),
        ({"corrupt": lambda pose: (pose[0], pose[1] + 0.5, pose[2])}, "pose_jump", 0.1),
        ({"odometry_on": False}, "stale_pose", 0.6),
        ({"stamp_offset": 2.0}, "clock", 0.1),
        ({"clock_offset": 5.0, "stamp_offset": 5.0}, "clock", 0.1),
        ({"clock_offset": -5.0, "stamp_offset": -5.0}, "clock", 0.1),
        ({"frame": "unheard_of"}, "no_transform", 0.1),
    ],
)
def test_bad_odometry_stops_the_robot(stack, change, reason, detection):
    statuses = stack.ros.diagnostics("gain_tracker")
    handle = stack.under_way()
    vars(stack.base).update(change)
    began = stack.base.time
    assert_ended(stack.result(handle), reason)
    assert stack.base.stop_delay(began) <= detection + 0.2 + 1e-6
    assert stack.recorded_reason() == reason
    stack.assert_safely_at_rest()
    stack.ros.until(lambda: statuses and statuses[-1].message.startswith(f"{reason}: "))
    assert statuses[-1].level == DiagnosticStatus.ERROR


def test_a_robot_that_falls_behind_its_set_is_stopped(stack):
    handle = stack.under_way()
    stack.base.simulator.weaken_motors(0.5, 0.5)
    assert_ended(stack.result(handle), "outside_set")
    stack.assert_safely_at_rest()


def test_one_late_tick_slows_the_robot_and_it_still_arrives(stack):
    handle, base = stack.under_way(0.7), stack.base
    base.simulator.advance(*base.command, 3 * PERIOD)
    base.periods += 3
    assert_ended(stack.result(handle), "")
    t, v = load_run(stack.run_file).numbers("t", "v_cmd").T
    late = np.diff(t).argmax()
    assert t[late + 1] - t[late] > 2.5 * PERIOD
    assert v[late : late + 10].min() < v[late] - 0.1
    assert stack.verdict().set_exits == 0
    stack.assert_safely_at_rest()


def test_a_goal_in_an_unknown_frame_can_be_cancelled_while_it_waits(stack):
    goal = goal_at(1.0, 0.0)
    goal.pose.header.frame_id = "unheard_of"
    handle = stack.ros.navigator.send(goal, stack.feedback.append)
    stack.ros.until(lambda: stack.feedback)
    handle.cancel_goal_async()
    assert_ended(stack.result(handle), "cancelled")
    assert not stack.base.commands
