"""Serves Nav2's actions that drive to poses or plan a path, as Navigate goals.

They are `navigate_to_pose`, `navigate_through_poses`, `follow_waypoints` and
`compute_path_to_pose`.
"""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from hullnav_interfaces.action import Navigate
from nav2_msgs import msg as nav2_messages
from nav2_msgs.action import (
    ComputePathToPose,
    FollowWaypoints,
    NavigateThroughPoses,
    NavigateToPose,
)
from rclpy.action import ActionClient

from hullnav.io.robots.nav2 import Nav2Setup
from hullnav_nav2 import error_codes
from hullnav_nav2.dispatcher import Dispatcher, Listener
from hullnav_nav2.robot_locator import RobotLocator
from hullnav_nav2.task import Task, to_duration
from hullnav_nav2.trees import check_tree
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import AdapterSettings

_TO_POSE, _THROUGH_POSES = "navigate_to_pose", "navigate_through_poses"
_MAX_INT16 = 2**15 - 1


class Navigation:
    """The four action servers. A pose on `goal_pose` starts `navigate_to_pose`."""

    def __init__(
        self,
        node: HullnavNode[AdapterSettings],
        dispatcher: Dispatcher,
        setup: Nav2Setup,
        locator: RobotLocator,
    ) -> None:
        self._node, self._dispatcher = node, dispatcher
        self._setup, self._locator = setup, locator
        self._trees = {
            _TO_POSE: setup.nav_to_pose_tree,
            _THROUGH_POSES: setup.nav_through_poses_tree,
        }
        for navigator, tree in self._trees.items():
            try:
                check_tree(tree)
            except Fault as fault:
                node.get_logger().warning(
                    f"{navigator} will refuse goals that name no tree: {fault.detail}; "
                    "remove it from bt_navigator's parameters"
                )
        dispatcher.serve(NavigateToPose, _TO_POSE, error_codes.TO_POSE, self._to_pose)
        dispatcher.serve(
            NavigateThroughPoses, _THROUGH_POSES, error_codes.THROUGH_POSES, self._through_poses
        )
        dispatcher.serve(FollowWaypoints, "follow_waypoints", error_codes.WAYPOINTS, self._follow)
        dispatcher.serve(ComputePathToPose, "compute_path_to_pose", error_codes.PATH, self._plan)
        client = ActionClient(node, NavigateToPose, _TO_POSE)
        node.create_subscription(
            PoseStamped,
            topics.GOAL_POSE,
            lambda pose: client.send_goal_async(NavigateToPose.Goal(pose=pose)),
            1,
        )

    async def _to_pose(self, task: Task) -> None:
        self._take_over(task, _TO_POSE, task.request.behavior_tree)
        listen = self._listener(task, NavigateToPose.Feedback)
        await self._pursue(task, self._goal([task.request.pose]), listen)

    async def _through_poses(self, task: Task) -> None:
        poses = list(task.request.poses)
        if not poses:
            raise Fault("no_poses", "the goal has no poses")
        self._take_over(task, _THROUGH_POSES, task.request.behavior_tree)
        listen = self._listener(task, NavigateThroughPoses.Feedback, len(poses))
        await self._pursue(task, self._goal(poses), listen)

    async def _follow(self, task: Task) -> None:
        request = task.request
        count = len(request.poses)
        # Humble has neither field.
        first, loops = getattr(request, "goal_index", 0), getattr(request, "number_of_loops", 0)
        if first >= count:
            raise Fault("invalid_goal", f"there is no waypoint {first} among the {count} given")
        self._take_over(task, _TO_POSE, "")
        order = itertools.chain(range(first, count), (i % count for i in range(loops * count)))
        for index in order:
            try:
                await self._visit(task, index)
            except Fault as fault:
                if task.interrupted() or fault.reason in error_codes.ENDED_ON_REQUEST:
                    raise
                task.result.missed_waypoints.append(_missed(index, request.poses[index], fault))
                missed = Fault(fault.reason, f"waypoint {index} was missed: {fault.detail}")
                if self._setup.stop_on_failure:
                    raise missed from None
                self._node.report(str(missed), DiagnosticStatus.WARN)
                await self._node.pause()

    async def _visit(self, task: Task, index: int) -> None:
        feedback = FollowWaypoints.Feedback(current_waypoint=index)
        goal = self._goal([task.request.poses[index]])
        await self._pursue(task, goal, lambda _: task.send_feedback(feedback))
        # In real time, since a simulator in lock-step stands still between trips.
        until = time.monotonic() + self._setup.waypoint_pause
        while time.monotonic() < until:
            task.raise_if_interrupted()
            await self._node.pause()

    async def _plan(self, task: Task) -> None:
        request, node = task.request, self._node
        goal = self._goal([request.goal])
        # A start is always given, since only then does planning leave a moving robot alone.
        goal.plan_only, goal.use_start, goal.start = True, True, request.start
        if not request.use_start:
            goal.start = await node.retry(
                self._locator.stamped, node.settings.startup_timeout, task.raise_if_interrupted
            )
        result = await self._pursue(task, goal, lambda _: None)
        task.result.path, task.result.planning_time = result.path, to_duration(result.planning_time)
        task.result.path.header.stamp = node.get_clock().now().to_msg()

    def _take_over(self, task: Task, navigator: str, tree: str) -> None:
        tree = tree or self._trees[navigator]
        check_tree(tree)
        task.kind = navigator, tree
        self._dispatcher.take_over(task)

    def _goal(self, poses: Sequence[PoseStamped]) -> Navigate.Goal:
        use_heading = self._setup.yaw_goal_tolerance < math.pi
        return Navigate.Goal(
            pose=poses[-1],
            via=poses[:-1],
            use_heading=use_heading,
            position_tolerance=float(self._setup.xy_goal_tolerance),
            heading_tolerance=float(self._setup.yaw_goal_tolerance) if use_heading else 0.0,
        )

    async def _pursue(self, task: Task, goal: Navigate.Goal, listen: Listener) -> Navigate.Result:
        """Run a Navigate goal. As Nav2 does, tell a place off the map from a blocked one."""
        try:
            return await self._dispatcher.pursue(task, goal, listen)
        except Fault as fault:
            is_off_map = self._locator.is_off_map
            unreachable = fault.reason in ("goal_blocked", "no_route")
            if unreachable and any(map(is_off_map, (*goal.via, goal.pose))):
                raise Fault("goal_outside_map", fault.detail) from None
            if fault.reason == "start_blocked" and is_off_map(
                goal.start if goal.use_start else None
            ):
                raise Fault("start_outside_map", fault.detail) from None
            raise

    def _listener(self, task: Task, kind: Callable[[], Any], poses: int = 0) -> Listener:
        """Return a function that sends feedback of type `kind`, even before the robot sets off."""
        feedback = kind()

        def listen(newest: Navigate.Feedback | None) -> None:
            with contextlib.suppress(Fault):
                feedback.current_pose = self._locator.stamped()
            feedback.navigation_time = to_duration(task.elapsed)
            if newest is not None:
                feedback.estimated_time_remaining = to_duration(newest.time_remaining)
                feedback.distance_remaining = newest.distance_remaining
                feedback.number_of_recoveries = min(newest.recoveries, _MAX_INT16)
            if poses:
                left = poses if newest is None else newest.via_remaining + 1
                feedback.number_of_poses_remaining = min(left, _MAX_INT16)
            task.send_feedback(feedback)

        return listen


def _missed(index: int, pose: PoseStamped, fault: Fault) -> Any:
    """Return an entry of `missed_waypoints`, which on Humble is a bare index."""
    if not hasattr(nav2_messages, "MissedWaypoint"):  # Humble
        return index
    code = error_codes.TO_POSE.of(fault.reason)
    return nav2_messages.MissedWaypoint(index=index, goal=pose, error_code=code)
