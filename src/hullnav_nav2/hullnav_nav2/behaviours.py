"""Serves Nav2's actions `spin` and `backup`, as Navigate goals with a `motion`."""

import math
from collections.abc import Callable
from typing import Any

from hullnav_interfaces.action import Navigate
from nav2_msgs.action import BackUp, Spin

from hullnav.io.robots.nav2 import Nav2Setup
from hullnav_nav2 import error_codes
from hullnav_nav2.dispatcher import Dispatcher
from hullnav_nav2.robot_locator import RobotLocator, Travel
from hullnav_nav2.task import Task, to_duration
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_seconds


class Behaviours:
    """The two action servers. A new goal preempts whichever goal is moving the robot."""

    def __init__(self, dispatcher: Dispatcher, setup: Nav2Setup, locator: RobotLocator) -> None:
        self._dispatcher, self._locator = dispatcher, locator
        self._max_speed = setup.max_backup_speed
        dispatcher.serve(Spin, "spin", error_codes.SPIN, self._spin)
        dispatcher.serve(BackUp, "backup", error_codes.BACKUP, self._back_up)

    async def _spin(self, task: Task) -> None:
        await self._move(
            task,
            Navigate.Goal(motion=Navigate.Goal.SPIN, amount=task.request.target_yaw),
            lambda travel: Spin.Feedback(angular_distance_traveled=travel.angle),
        )

    async def _back_up(self, task: Task) -> None:
        target, speed = task.request.target, abs(task.request.speed)
        if target.y or target.z:
            raise Fault("invalid_goal", "the target must lie on the robot's x axis")
        if not speed > 0:
            raise Fault("invalid_goal", f"the speed is {speed:g} m/s")
        if not self._max_speed:
            raise Fault("invalid_goal", "the velocity smoother's min_velocity forbids reversing")
        goal = Navigate.Goal(
            motion=Navigate.Goal.STRAIGHT,
            amount=-abs(target.x),
            max_speed=float(min(speed, self._max_speed)),
        )
        await self._move(
            task, goal, lambda travel: BackUp.Feedback(distance_traveled=travel.distance)
        )

    async def _move(
        self, task: Task, goal: Navigate.Goal, feedback: Callable[[Travel], Any]
    ) -> None:
        """Run the motion, and give it up when the request's time allowance has run out."""
        if not math.isfinite(goal.amount):
            raise Fault("invalid_goal", f"the target is {goal.amount}")
        # An older planner ignores `motion`. NaN makes it refuse, and not drive to the map's origin.
        goal.pose.pose.position.x = math.nan
        allowance = to_seconds(task.request.time_allowance)

        def listen(newest: Navigate.Feedback | None) -> None:
            task.send_feedback(feedback(travel))
            if 0 < allowance < task.elapsed:
                late = f"the time allowance of {allowance:g} s has run out"
                if newest is not None and newest.phase == "holding":
                    raise Fault("blocked", f"{late} with something in the way")
                raise Fault("timeout", late)

        self._dispatcher.take_over(task)
        try:
            with self._locator.travel() as travel:
                await self._dispatcher.pursue(task, goal, listen)
            task.send_feedback(feedback(travel))
        finally:
            task.result.total_elapsed_time = to_duration(task.elapsed)
