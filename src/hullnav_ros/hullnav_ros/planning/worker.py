"""Runs the library's online planner for planner_server, on a thread of its own.

During a guided trip the tracker sends the robot's state, and gets a local path in answer. Whole
plans are made on another thread, so they never delay that answer. Complex numbers are places x +
iy.
"""

import math
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from hullnav_interfaces.msg import Parcel
from std_srvs.srv import Trigger
from unique_identifier_msgs.msg import UUID

from hullnav.control.messages import LocalPath, RobotState
from hullnav.control.serialization import ControllerConfig, from_text, to_text
from hullnav.model.maps.map import Map
from hullnav.model.task import Task
from hullnav.planning.online.online_planner import OnlinePlanner
from hullnav_ros.planning.display import Display
from hullnav_ros.planning.drawing import draw_local_path, robot_and_obstacle
from hullnav_ros.support import topics
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings

_OBSTACLES_PERIOD = 1.0
"""Seconds of the robot's time between updates of the obstacles in RViz."""


class PlanningRequest(NamedTuple):
    """What the online planner is to work on.

    Attributes:
        config: The robot's model and gain schedule.
        task: The goal and its tolerances.
        frame: The frame of the task.
        worlds: The map and the keep-out zones; None while they are unusable.
    """

    config: ControllerConfig
    task: Task
    frame: str
    worlds: tuple[Map, ...] | None


class Outcome(NamedTuple):
    """An answer that was sent to the tracker, and the figures for the goal's feedback.

    Attributes:
        answer: The message, which is kept in case the tracker asks again.
        via_remaining: How many via points are yet to be passed.
        recoveries: How often the robot has had to stop and find another path.
        obstacle: The laser return nearest to the robot's leading edge, in the task's frame.
    """

    answer: Parcel
    via_remaining: int
    recoveries: int
    obstacle: complex | None


class PlannerWorker:
    """Answers the tracker, and sends it the maps. Obstacles are remembered between trips.

    Attributes:
        thread: The only thread that may use the online planner.
        answer_publisher: Sends local paths and new tasks to the tracker.
        maps_id: Tells this node's maps from those of a planner that ran earlier.
        maps_serial: The number of the maps that were last sent.
    """

    def __init__(self, node: HullnavNode[PlannerSettings], display: Display) -> None:
        self._display, self._patience = display, node.settings.patience
        self._assumed = node.settings.assumptions()
        self.thread = ThreadPoolExecutor(max_workers=1)
        self.answer_publisher = node.create_publisher(Parcel, topics.LOCAL_PATH, 1)
        self.maps_id, self.maps_serial = UUID(uuid=list(uuid.uuid4().bytes)), 0
        self._map_publisher = node.create_publisher(Parcel, topics.MAPS, topics.LATCHED)
        self._sent: tuple[Map, ...] | None = None
        self._planner: OnlinePlanner | None = None
        self._request: PlanningRequest | None = None
        self._path, self._time, self._shown_at = LocalPath(), -math.inf, -math.inf
        self._place = 0j
        node.create_service(Trigger, topics.FORGET, self._on_forget)

    def send_maps(self, worlds: tuple[Map, ...]) -> None:
        """Send the maps to the tracker, unless they are the ones that were last sent."""
        if worlds is not self._sent:
            self._sent, self.maps_serial = worlds, self.maps_serial + 1
            self.thread.submit(self._publish_maps, worlds, self.maps_serial)

    def answer(self, parcel: Parcel, request: PlanningRequest) -> "Future[Outcome]":
        """Plan for a robot state in the background, and publish the local path."""
        return self.thread.submit(self._answer, parcel, request)

    def _publish_maps(self, worlds: tuple[Map, ...], serial: int) -> None:
        self._map_publisher.publish(Parcel(id=self.maps_id, serial=serial, text=to_text(worlds)))

    def _answer(self, parcel: Parcel, request: PlanningRequest) -> Outcome:
        state = from_text(parcel.text, RobotState)
        planner, before = self._planner_for(request, state.t), self._path
        if request.worlds is None:
            path = before._replace(number=state.path_number, speed=0.0, ending=None)
        else:
            path = self._path = planner.plan(state)
        answer = Parcel(id=parcel.id, task=parcel.task, serial=parcel.serial)
        answer.text = to_text(path)
        self.answer_publisher.publish(answer)

        frame, state_machine = path.matched or state.frame, planner.state_machine
        if self._path.number != before.number:
            poses = draw_local_path(path, frame, request.config.model)
            self._display.show_lane(poses, request.frame, also_as_plan=not request.worlds)
        self._place, obstacle = robot_and_obstacle(state, path, frame, request.config.model)
        if path.ending or abs(state.t - self._shown_at) >= _OBSTACLES_PERIOD:
            self._shown_at = state.t
            self._display.show_obstacles(planner.obstacle_layer.points, self._place, request.frame)
        progress = (len(state_machine.via), state_machine.recoveries) if state_machine else (0, 0)
        return Outcome(answer, *progress, obstacle)

    def _planner_for(self, request: PlanningRequest, t: float) -> OnlinePlanner:
        """Return the online planner, updated with any new task or maps (compared by identity)."""
        last, planner = self._request, self._planner
        # If time has gone back, a simulator was reset, and its world may be another.
        if not (planner and last and last.config is request.config and t >= self._time):
            last, planner = None, OnlinePlanner(*request.config, self._assumed, self._patience)
        if last is None or last.task is not request.task:
            planner.begin(request.task)
        if last and last.frame != request.frame:
            planner.forget()
        if request.worlds is not None and (last is None or last.worlds is not request.worlds):
            planner.set_maps(request.worlds)
        self._planner, self._request, self._time = planner, request, t
        return planner

    def _on_forget(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.thread.submit(self._forget)
        response.success = True
        return response

    def _forget(self) -> None:
        if self._planner and self._request:
            self._planner.forget()
            self._display.show_obstacles(
                self._planner.obstacle_layer.points, self._place, self._request.frame
            )
