"""The library's guide, on a thread of its own, so that no whole plan holds up its advice."""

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
from hullnav_ros.planning.drawing import draw_way, in_the_way
from hullnav_ros.support import topics
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings

_OBSTACLES_PERIOD = 1.0


class PlanningRequest(NamedTuple):
    """A task, with the maps that count for it; None while they are unusable."""

    outfit: ControllerConfig
    task: Task
    frame: str
    worlds: tuple[Map, ...] | None


class Outcome(NamedTuple):
    """An answer that was sent, and what the goal's feedback says with it."""

    answer: Parcel
    via_remaining: int
    recoveries: int
    obstacle: complex | None


class PlannerWorker:
    """Answers the tracker, and sends it the maps. The guide's memory lasts from trip to trip.

    Attributes:
        thread: Only it touches the guide.
        advice: Publishes to the tracker.
        maps_id: Tells this planner's maps from an earlier one's.
        maps_serial: Of the maps that were last sent.
    """

    def __init__(self, node: HullnavNode[PlannerSettings], display: Display) -> None:
        self._display, self._patience = display, node.settings.patience
        self._assumed = node.settings.assumptions()
        self.thread = ThreadPoolExecutor(max_workers=1)
        self.advice = node.create_publisher(Parcel, topics.ADVICE, 1)
        self.maps_id, self.maps_serial = UUID(uuid=list(uuid.uuid4().bytes)), 0
        self._map_layers = node.create_publisher(Parcel, topics.CHARTS, topics.LATCHED)
        self._sent: tuple[Map, ...] | None = None
        self._guide: OnlinePlanner | None = None
        self._case: PlanningRequest | None = None
        self._way, self._time, self._shown_at = LocalPath(), -math.inf, -math.inf
        self._place = 0j
        node.create_service(Trigger, topics.FORGET, self._on_forget)

    def send_maps(self, worlds: tuple[Map, ...]) -> None:
        """Pass maps on to the tracker, if they are news."""
        if worlds is not self._sent:
            self._sent, self.maps_serial = worlds, self.maps_serial + 1
            self.thread.submit(self._publish_maps, worlds, self.maps_serial)

    def answer(self, question: Parcel, case: PlanningRequest) -> "Future[Outcome]":
        """Have a situation answered. A task is new if it is another object than the last."""
        return self.thread.submit(self._answer, question, case)

    def _publish_maps(self, worlds: tuple[Map, ...], serial: int) -> None:
        self._map_layers.publish(Parcel(id=self.maps_id, serial=serial, text=to_text(worlds)))

    def _answer(self, question: Parcel, case: PlanningRequest) -> Outcome:
        situation = from_text(question.text, RobotState)
        guide, before = self._guide_for(case, situation.t), self._way
        if case.worlds is None:
            way = before._replace(number=situation.path_number, speed=0.0, ending=None)
        else:
            way = self._way = guide.plan(situation)
        answer = Parcel(id=question.id, task=question.task, serial=question.serial)
        answer.text = to_text(way)
        self.advice.publish(answer)

        frame, state_machine = way.matched or situation.frame, guide.state_machine
        if self._way.number != before.number:
            poses = draw_way(way, frame, case.outfit.model)
            self._display.show_lane(poses, case.frame, is_all_there_is=not case.worlds)
        self._place, obstacle = in_the_way(situation, way, frame, case.outfit.model)
        if way.ending or abs(situation.t - self._shown_at) >= _OBSTACLES_PERIOD:
            self._shown_at = situation.t
            self._display.show_obstacles(guide.obstacle_layer.points, self._place, case.frame)
        progress = (len(state_machine.via), state_machine.recoveries) if state_machine else (0, 0)
        return Outcome(answer, *progress, obstacle)

    def _guide_for(self, case: PlanningRequest, t: float) -> OnlinePlanner:
        last, guide = self._case, self._guide
        # A simulator that starts again has another world.
        if not (guide and last and last.outfit is case.outfit and t >= self._time):
            last, guide = None, OnlinePlanner(*case.outfit, self._assumed, self._patience)
        if last is None or last.task is not case.task:
            guide.begin(case.task)
        if last and last.frame != case.frame:
            guide.forget()
        if case.worlds is not None and (last is None or last.worlds is not case.worlds):
            guide.set_maps(case.worlds)
        self._guide, self._case, self._time = guide, case, t
        return guide

    def _on_forget(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.thread.submit(self._forget)
        response.success = True
        return response

    def _forget(self) -> None:
        if self._guide and self._case:
            self._guide.forget()
            self._display.show_obstacles(
                self._guide.obstacle_layer.points, self._place, self._case.frame
            )
