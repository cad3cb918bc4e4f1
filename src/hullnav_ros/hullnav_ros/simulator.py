"""simulator: a simulated robot behind cmd_vel, odometry, scans, tf and /clock."""

import math
import sys
import time
from typing import TYPE_CHECKING

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from hullnav.arrays import Pose
from hullnav.driver import PERIOD
from hullnav.errors import InputError
from hullnav.io.robots.load import load_robot
from hullnav_ros.simulating.senses import BODY_FRAME, SensorPublisher
from hullnav_ros.support import topics
from hullnav_ros.support.dependencies import require
from hullnav_ros.support.messages import (
    command_type,
    to_grid_message,
    to_pose_message,
    to_stamp,
    to_velocity,
)
from hullnav_ros.support.node import HullnavNode, run
from hullnav_ros.support.settings import SimulatorNodeSettings
from hullnav_ros.support.worlds import load_world

if TYPE_CHECKING:
    from hullnav.sim.simulator import Simulator

_STEP = 0.02
"""Simulated seconds between odometry messages, unless in lock-step."""

_FIRST_STAMP = 1.0
"""The clock's first value, in seconds. ROS takes a time of zero to mean that there is no clock."""


class SimulatorNode(HullnavNode[SimulatorNodeSettings]):
    """Stands in for the robot.

    In lock-step, each command advances time by one control period and nothing else does. A trip
    then runs as fast as the driver can answer, and its result does not depend on the machine.
    """

    def __init__(self) -> None:
        super().__init__("simulator", SimulatorNodeSettings)
        settings = self.settings
        self._robot = load_robot(settings.robot)
        self._world = None
        if settings.map_file:
            self._world = load_world(settings.map_file, self._robot, settings.max_occupancy)
        self._simulator = self._new_simulator()
        self._sensors = SensorPublisher(self, self._simulator.scene)
        if settings.publish_map:
            self._publish_map()
        self._epoch = _FIRST_STAMP
        self._command, self._commanded_at = (0.0, 0.0), 0.0
        self._stepped_at = 0.0
        self._published_contact: bool | None = None
        self._time_publisher = self.create_publisher(Clock, "/clock", 10)
        self._odometry = self.create_publisher(Odometry, settings.odom_topic, 10)
        self._truth = self.create_publisher(Odometry, topics.GROUND_TRUTH, 1000)
        self._contact = self.create_publisher(Bool, topics.CONTACT, topics.LATCHED)
        self.create_subscription(
            command_type(settings.stamped), settings.cmd_vel_topic, self._on_command, 10
        )
        self.create_service(Trigger, topics.RESET, self._reset)
        self.every(PERIOD, lambda: self._sensors.show(self._simulator))
        if settings.lockstep:
            self.every(PERIOD, self._repeat)
        else:
            self.every(_STEP / settings.speed, self._run_freely)

    def figures(self) -> dict[str, float]:
        """Return the least clearance so far, in metres, and how often walkers were touched."""
        return {
            "min_clearance": self._simulator.min_clearance,
            "touched_while_moving": len(self._simulator.touched_while_moving),
            "touched_at_rest": len(self._simulator.touched_at_rest),
        }

    def _new_simulator(self) -> "Simulator":
        require("mujoco")
        from hullnav.sim.simulator import Simulator, SimulatorSettings
        from hullnav_ros.simulating.scene import scene_of

        settings = self.settings
        x, y, yaw = settings.start
        imperfections = SimulatorSettings(
            friction=settings.friction,
            payload=settings.payload,
            wheel_mismatch=settings.wheel_mismatch,
            latency=settings.latency,
            pose_noise=settings.pose_noise,
            seed=settings.seed,
        )
        scene = scene_of(settings, self._world, self._robot)
        simulator = Simulator(self._world, (x, y, yaw), imperfections, self._robot, scene)
        # In lock-step, a driver that waits for a scan would otherwise wait for ever.
        for laser in scene.lasers:
            simulator.advance(0, 0, PERIOD * math.ceil((laser.sweep_time + laser.delay) / PERIOD))
        return simulator

    def _publish_map(self) -> None:
        from hullnav.sim.raster import rasterize

        if self._world is None:
            raise InputError("parameter publish_map needs a map_file")
        publisher = self.create_publisher(OccupancyGrid, self.settings.map_topic, topics.LATCHED)
        publisher.publish(to_grid_message(rasterize(self._world), self.settings.map_frame))

    def _on_command(self, message: Twist | TwistStamped) -> None:
        command = to_velocity(message)
        if not all(map(math.isfinite, command)):
            self.report(f"ignored the command {command}", DiagnosticStatus.WARN)
            return
        self._command, self._commanded_at = command, self._simulator.time
        if self.settings.lockstep:
            self._advance(PERIOD)

    def _run_freely(self) -> None:
        if self._simulator.time - self._commanded_at > self.settings.command_timeout:
            self._command = (0.0, 0.0)
        self._advance(_STEP)

    def _repeat(self) -> None:
        """In lock-step, publish the state again while idle, for late joiners and lost messages."""
        if time.monotonic() - self._stepped_at > PERIOD:
            self._publish(repeat=True)

    def _advance(self, seconds: float) -> None:
        self._simulator.advance(*self._command, seconds)
        self._stepped_at = time.monotonic()
        self._publish()

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Put the robot back at its start. The published clock goes on rising."""
        self._epoch += self._simulator.time + PERIOD
        self._simulator = self._new_simulator()
        self._command, self._commanded_at = (0.0, 0.0), 0.0
        self._publish()
        response.success = True
        return response

    def _publish(self, repeat: bool = False) -> None:
        simulator = self._simulator
        self._time_publisher.publish(Clock(clock=to_stamp(self._epoch + simulator.time)))
        # Before odometry, which a driver in lock-step answers at once.
        self._sensors.publish(simulator, self._epoch, repeat)
        stamp, x, y, yaw = simulator.measure()
        self._odometry.publish(self._to_odometry(stamp, (x, y, yaw), self._sensors.odom_frame))
        truth = self._to_odometry(simulator.time, simulator.true_pose, self.settings.map_frame)
        self._truth.publish(truth)
        self._publish_contact()

    def _publish_contact(self) -> None:
        touch, bumps = self._simulator.first_contact, self._simulator.touched_while_moving
        contact = bool(touch or bumps)
        if contact == self._published_contact:
            return
        self._published_contact = contact
        self._contact.publish(Bool(data=contact))
        if touch:
            self.report(f"contact at ({touch[1]:.2f}, {touch[2]:.2f})", DiagnosticStatus.ERROR)
        elif bumps:
            self.report("contact with a walker, while moving", DiagnosticStatus.ERROR)
        else:
            self.report("no contact")

    def _to_odometry(self, seconds: float, pose: Pose, frame: str) -> Odometry:
        message = Odometry(child_frame_id=BODY_FRAME)
        message.header.stamp = to_stamp(self._epoch + seconds)
        message.header.frame_id = frame
        message.pose.pose = to_pose_message(pose)
        twist = message.twist.twist
        twist.linear.x, twist.angular.z = map(float, self._simulator.true_twist)
        return message


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
