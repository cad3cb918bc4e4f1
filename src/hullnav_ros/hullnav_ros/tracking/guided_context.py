"""What the tracker keeps from one guided trip to the next: the maps and the safety filter.

On a *guided* trip the planner node sends local paths while the robot drives. The controller follows
them, and the safety filter checks every command. The filter is kept between trips, because it
remembers which floor the lasers have seen to be free.
"""

from concurrent.futures import Future
from typing import NamedTuple

from hullnav_interfaces.action import FollowGuide
from hullnav_interfaces.msg import Parcel

from hullnav.control.controller import Controller
from hullnav.control.fault_reporter import FaultReporter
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
    """Receives the planner's maps, and builds the safety filter and the controller.

    Maps are decoded in the background, so that no command waits for a large one.

    Attributes:
        state_publisher: Sends the robot's state to the planner.
        fault_reporter: Logs what the filter finds wrong with the lasers.
    """

    def __init__(self, context: TrackerContext) -> None:
        self._context, self._assumed = context, context.node.settings.assumptions()
        for effect in side_effects(self._assumed):
            context.node.get_logger().warning(effect)
        self.fault_reporter = FaultReporter(context.node.get_logger().warning)
        self._received = self._decoding = self._decoded = Parcel()
        self._job: Future[tuple[Map, ...]] | None = None
        self._worlds: tuple[Map, ...] | Fault = ()
        self._cached: tuple[object, FilteredController] | None = None
        self.state_publisher = context.node.create_publisher(Parcel, topics.ROBOT_STATE, 1)
        context.node.create_subscription(Parcel, topics.MAPS, self._on_maps, topics.LATCHED)

    def worlds(self, request: FollowGuide.Goal) -> tuple[Map, ...]:
        """Return the newest maps, or raise `Fault` if they are older than a goal's or unusable."""
        self._poll_decoding()
        if (
            not same_id(self._decoded.id, request.maps_id)
            or self._decoded.serial < request.maps_serial
        ):
            raise Fault("no_map", f"the planner's maps have not come on {topics.MAPS}")
        if isinstance(self._worlds, Fault):
            raise self._worlds
        return self._worlds

    def checked_config(self, text: str) -> ControllerConfig:
        """Decode a goal's model and gain schedule, or raise `Fault`. Any thread may call this.

        The model is checked here. The gains are checked when the safety filter is built.
        """
        try:
            config = from_text(text, ControllerConfig)
            if difference := mismatch(config.model.robot, self._context.robot):
                raise Fault("wrong_robot", f"the model {difference}")
            config.model.check()
        except Fault:
            raise
        except HullnavError as error:
            raise Fault("invalid_plan", str(error)) from error
        return config

    def filtered_controller(self, text: str, config: ControllerConfig) -> FilteredController:
        """Return the safety filter and the controller for a trip, or raise `Fault`.

        The last trip's are used again, unless the configuration, the odometry's frame or the set of
        lasers has changed. A new filter would assume that the floor is free wherever its lasers are
        blind.

        Args:
            text: The configuration as the goal encodes it, which is compared with the last.
            config: The same, decoded.
        """
        sample = self._context.control_loop.odometry.recent[-1]
        key = text, sample.frame, self._context.lasers.feed.frames
        if self._cached is None or self._cached[0] != key:
            if self._cached:
                self._cached[1].recorder.close()
            self._cached, record = None, self._context.node.settings.record_file or None
            try:
                recorder = Recorder(record, *config, self._assumed)
                core = FilterCore(*config, self._assumed, recorder.add)
            except InputError as error:
                raise Fault("file_error", str(error)) from error
            except VerificationError as error:
                raise Fault("invalid_plan", str(error)) from error
            self._cached = (
                key,
                FilteredController(core, Controller(*config, self._assumed), recorder),
            )
        return self._cached[1]

    def _on_maps(self, parcel: Parcel) -> None:
        self._received = parcel
        self._poll_decoding()

    def _poll_decoding(self) -> None:
        """Collect the maps that have been decoded, and start on newer ones if any have come."""
        if self._job and self._job.done():
            job, self._job, self._decoded = self._job, None, self._decoding
            try:
                self._worlds = job.result()
            except InputError as error:
                self._worlds = Fault("no_map", str(error))
        if (
            self._job is None
            and self._received is not self._decoded
            and not self._context.node.closing
        ):
            self._decoding = self._received
            self._job = self._context.node.background.submit(self._decode, self._received.text)

    def _decode(self, text: str) -> tuple[Map, ...]:
        worlds = from_text(text, tuple)
        for world in worlds:
            if not isinstance(world, Map):
                raise InputError(f"the planner has sent a {type(world).__name__} for a map")
            world.check_height(self._context.robot.height)
        return worlds
