"""The adapter, between a client and a planner whose every answer the test gives."""

from hullnav_interfaces.action import Navigate
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose_message, to_stamp
from tests.nav2.client import ADAPTER, Client, nav2_file
from tests.ros.stack import hall_message


class HeldGoal:
    def __init__(self, handle):
        self.handle, self.request, self.outcome = handle, handle.request, Future()
        self.feedback = Navigate.Feedback(phase="planning")

    def end(self, reason="", **fields):
        code = getattr(Navigate.Result, reason.upper() or "NONE")
        if not self.outcome.done():
            result = Navigate.Result(reason=reason, error_code=code, error_msg="why", **fields)
            self.outcome.set_result(result)


class Bench(Client):
    """Like the real planner, this one ends a goal that is cancelled or replaced."""

    def __init__(self, ros, filters=None, overrides=None, **parameters):
        super().__init__(ros)
        self.goals, self.time = [], 100.0
        self.reset()
        node = ros.node
        self.server = ActionServer(
            node,
            Navigate,
            topics.NAVIGATE,
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self.forgotten = []
        node.create_service(Trigger, topics.FORGET, lambda _, no: self.forgotten.append(no) or no)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._clock = node.create_publisher(Clock, "clock", 10)
        node.create_publisher(OccupancyGrid, "map", topics.LATCHED).publish(hall_message())
        node.create_timer(0.05, self._tick)
        file = nav2_file(ros.folder, filters, **(overrides or {}))
        self.adapter = ros.start("nav2_adapter", ADAPTER, nav2_file=file, **parameters)
        ros.until(lambda: self.state() != "activating" or "model_file" in parameters)

    def reset(self):
        for goal in self.goals:
            goal.end("shutdown")
        self.ros.until(lambda: not any(goal.handle.is_active for goal in self.goals))
        self.goals, self.pose, self.frame = [], (0.0, 0.0, 0.0), "map"
        self.brakes_at_once = True
        self.feedback.clear()

    def goal(self, index=0):
        """Wait for the planner to get a goal."""
        self.ros.until(lambda: len(self.goals) > index)
        return self.goals[index]

    def told(self, condition):
        """Wait for feedback that meets a condition."""
        self.ros.until(lambda: self.feedback and condition(self.feedback[-1]))
        return self.feedback[-1]

    async def _execute(self, handle):
        if not handle.request.use_start:
            for old in self.goals:
                if not old.request.use_start:
                    old.end("preempted")
        goal = HeldGoal(handle)
        self.goals.append(goal)
        result = await goal.outcome
        if result.reason == "cancelled":
            handle.canceled()
        else:
            handle.abort() if result.error_code else handle.succeed()
        return result

    def _tick(self):
        self._clock.publish(Clock(clock=to_stamp(self.time)))
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = to_stamp(self.time), self.frame
        message.pose.pose = to_pose_message(self.pose)
        self._odometry.publish(message)
        for goal in self.goals:
            if goal.handle.is_cancel_requested and self.brakes_at_once:
                goal.end("cancelled")
            if not goal.outcome.done():
                goal.handle.publish_feedback(goal.feedback)
