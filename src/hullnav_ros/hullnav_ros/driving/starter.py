"""The service by which a user allows data_collector to move the robot, if `autostart` is off."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from hullnav_ros.support import topics
from hullnav_ros.support.node import HullnavNode


class Starter:
    """Takes one request at a time, and responds once the collection has begun or been refused."""

    def __init__(self, node: HullnavNode[Any]) -> None:
        self._node = node
        self._waiting = False
        self._response: Future | None = None
        # A waiting callback of the default group would hold up odometry.
        node.create_service(
            Trigger, topics.START_COLLECTING, self._serve, callback_group=ReentrantCallbackGroup()
        )

    async def asked(self) -> bool:
        """Tell the user how to call the service, and wait. Return False if the node ends first."""
        name = f"{self._node.get_namespace().rstrip('/')}/{topics.START_COLLECTING}"
        self._waiting = True
        self._node.report(
            "there is no model of this robot yet, and nothing moves until you ask. Stand it on "
            f"open floor, keep clear, and run: ros2 service call {name} std_srvs/srv/Trigger",
            DiagnosticStatus.WARN,
        )
        while self._waiting and not self._node.closing:
            await self._node.pause()
        return not self._node.closing

    def answer(self, success: bool, message: str) -> None:
        """Respond to the request, unless that has been done."""
        response, self._response = self._response, None
        if response is not None:
            response.set_result(Trigger.Response(success=success, message=message))

    async def _serve(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not self._waiting:
            response.message = "a collection has already begun"
            return response
        self._waiting, self._response = False, Future()
        return await self._response
