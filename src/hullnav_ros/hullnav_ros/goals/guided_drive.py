"""The planner's side of one FollowGuide goal, which answers the tracker's robot states.

One such *drive* can serve several Navigate goals in turn, without a stop. Each goal's *task* (its
places and tolerances) gets a number, so that a path for an old task is never followed for a new
one.
"""

import math
import time
from concurrent.futures import Future

from geometry_msgs.msg import Point
from hullnav_interfaces.action import FollowGuide
from hullnav_interfaces.msg import Parcel

from hullnav.control.serialization import to_text
from hullnav.model.task import Task
from hullnav_ros.goals.context import PlannerContext
from hullnav_ros.goals.goal import Goal
from hullnav_ros.planning.worker import Outcome, PlannerWorker, PlanningRequest
from hullnav_ros.support.fault import Fault


class GuidedDrive:
    """A running FollowGuide goal. Call `poll` often, since that sends the heartbeat.

    Attributes:
        owner: The Navigate goal that it serves now.
        drive: The action goal at the tracker.
        frame: The frame of its tasks.
    """

    def __init__(
        self,
        context: PlannerContext,
        worker: PlannerWorker,
        owner: Goal,
        request: FollowGuide.Goal,
        planning: PlanningRequest,
    ) -> None:
        self._context, self._worker, self._planning = context, worker, planning
        self.owner, self.frame, self._task_number = owner, planning.frame, 0
        self._job: tuple[int, Future[Outcome]] | None = None
        self._outcome: Outcome | None = None
        self._maps_usable_at = time.monotonic()
        self.drive = context.tracker.send(request, self._relay)

    @property
    def has_missed_its_task(self) -> bool:
        """Whether the tracker has ended an earlier task, before it heard of the last."""
        return self.drive.result is not None and self.drive.result.task != self._task_number

    def hand_to(self, owner: Goal, task: Task) -> None:
        """Serve another goal. The tracker gets the new task in answer to its next state."""
        self.owner, self._planning = owner, self._planning._replace(task=task)
        self._task_number, self._outcome = self._task_number + 1, None

    def poll(self) -> bool:
        """Pass on new maps, and return whether the robot has arrived, or raise `Fault`."""
        self._collect_outcome()
        self._update_maps()
        return self.drive.poll()

    def answer(self, parcel: Parcel) -> None:
        """Answer a robot state from the tracker. A repeated state gets the same answer again."""
        if not self.drive.is_for(parcel.id):
            return
        self._collect_outcome()
        if parcel.task != self._task_number:
            task = to_text(self._planning.task)
            fields = {"id": parcel.id, "task": self._task_number, "serial": parcel.serial}
            self._worker.answer_publisher.publish(Parcel(**fields, text=task))
        elif self._job is None or self._job[0] != parcel.serial:
            self._update_maps()
            self._job = parcel.serial, self._worker.answer(parcel, self._planning)
        elif self._outcome and self._outcome.answer.serial == parcel.serial:
            self._worker.answer_publisher.publish(self._outcome.answer)

    def _collect_outcome(self) -> None:
        if self._job and self._job[1].done():
            outcome = self._job[1].result()
            self._outcome = outcome if outcome.answer.task == self._task_number else None

    def _update_maps(self) -> None:
        """Pass on the newest maps. While they are unusable the robot stands, up to a timeout."""
        settings = self._context.node.settings
        if self.frame != settings.map_frame:
            return
        try:
            worlds = self._context.map_layers.layers()
        except Fault as fault:
            self._planning = self._planning._replace(worlds=None)
            if time.monotonic() - self._maps_usable_at > settings.startup_timeout:
                self.owner.interrupt(fault)
        else:
            self._planning, self._maps_usable_at = (
                self._planning._replace(worlds=worlds),
                time.monotonic(),
            )
            self._worker.send_maps(worlds)

    def _relay(self, feedback: FollowGuide.Feedback) -> None:
        if feedback.task != self._task_number or (outcome := self._outcome) is None:
            return
        at = outcome.obstacle if feedback.holding and outcome.obstacle else 0j
        distance, seconds = feedback.distance_remaining, feedback.time_remaining
        # Until the tracker has a path to this goal, it reports zero or the last goal's distance.
        # The straight line is a lower bound.
        if (goal := self._planning.task.goal) is not None:
            place = feedback.current_pose.pose.position
            distance = max(distance, math.dist((place.x, place.y), goal[:2]))
            seconds = max(seconds, distance / self._planning.config.model.envelope.speed)
        self.owner.relay(
            feedback,
            distance_remaining=distance,
            time_remaining=seconds,
            obstacle=Point(x=at.real, y=at.imag),
            via_remaining=outcome.via_remaining,
            recoveries=outcome.recoveries,
        )
