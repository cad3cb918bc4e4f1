"""What guided trips share: the planner's maps, and the helm with its memory of the floor."""

from concurrent.futures import Future
from typing import NamedTuple

from hullnav_interfaces.action import FollowGuide
from hullnav_interfaces.msg import Parcel

from hullnav.control.controller import Controller
from hullnav.control.serialization import ControllerConfig, from_text
from hullnav.errors import HullnavError, InputError, VerificationError
from hullnav.io.records.recorder import Recorder
from hullnav.model.maps.map import Map
from hullnav.safety.assumptions import side_effects
from hullnav.safety.core import FilterCore
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import same_id
from hullnav_ros.support.robots import mismatch
from hullnav_ros.tracking.trip import TrackerContext


class FilteredController(NamedTuple):
    """The safety filter that gives every command, the controller in front of it, and its record."""

    core: FilterCore
    controller: Controller
    recorder: Recorder


class GuidedContext:
    """Reads in the background, so that no command waits for a large map.

    Attributes:
        situations: Publishes to the planner.
    """

    def __init__(self, context: TrackerContext) -> None:
        self._context, self._assumed = context, context.node.settings.assumptions()
        for effect in side_effects(self._assumed):
            context.node.get_logger().warning(effect)
        self._newest = self._reading = self._read = Parcel()
        self._job: Future[tuple[Map, ...]] | None = None
        self._worlds: tuple[Map, ...] | Fault = ()
        self._kept: tuple[object, FilteredController] | None = None
        self.situations = context.node.create_publisher(Parcel, topics.SITUATION, 1)
        context.node.create_subscription(Parcel, topics.CHARTS, self._add, topics.LATCHED)

    def worlds(self, request: FollowGuide.Goal) -> tuple[Map, ...]:
        """Return the newest maps, or raise `Fault` if they are older than a goal's or unusable."""
        self._read_on()
        if not same_id(self._read.id, request.maps_id) or self._read.serial < request.maps_serial:
            raise Fault("no_map", f"the planner's maps have not come on {topics.CHARTS}")
        if isinstance(self._worlds, Fault):
            raise self._worlds
        return self._worlds

    def outfit(self, text: str) -> ControllerConfig:
        """Return a goal's model and unchecked tiers, or raise `Fault`. Any thread may do it."""
        try:
            outfit = from_text(text, ControllerConfig)
            if difference := mismatch(outfit.model.robot, self._context.robot):
                raise Fault("wrong_robot", f"the model {difference}")
            outfit.model.check()
        except Fault:
            raise
        except HullnavError as error:
            raise Fault("invalid_plan", str(error)) from error
        return outfit

    def driver(self, text: str, config: ControllerConfig) -> FilteredController:
        """Return the last trip's filter and controller, unless the model or the senses are others.

        A new filter would assume that the floor is free wherever its lasers are blind.
        """
        sample = self._context.control_loop.odometry.recent[-1]
        key = text, sample.frame, self._context.lasers.feed.frames
        if self._kept is None or self._kept[0] != key:
            if self._kept:
                self._kept[1].recorder.close()
            self._kept, record = None, self._context.node.settings.record_file or None
            try:
                recorder = Recorder(record, *config, self._assumed)
                core = FilterCore(*config, self._assumed, recorder.add)
            except InputError as error:
                raise Fault("file_error", str(error)) from error
            except VerificationError as error:
                raise Fault("invalid_plan", str(error)) from error
            self._kept = key, FilteredController(core, Controller(*config, self._assumed), recorder)
        return self._kept[1]

    def _add(self, parcel: Parcel) -> None:
        self._newest = parcel
        self._read_on()

    def _read_on(self) -> None:
        if self._job and self._job.done():
            job, self._job, self._read = self._job, None, self._reading
            try:
                self._worlds = job.result()
            except InputError as error:
                self._worlds = Fault("no_map", str(error))
        if self._job is None and self._newest is not self._read and not self._context.node.closing:
            self._reading = self._newest
            self._job = self._context.node.background.submit(self._decode, self._newest.text)

    def _decode(self, text: str) -> tuple[Map, ...]:
        worlds = from_text(text, tuple)
        for world in worlds:
            if not isinstance(world, Map):
                raise InputError(f"the planner has sent a {type(world).__name__} for a map")
            world.check_height(self._context.robot.height)
        return worlds
