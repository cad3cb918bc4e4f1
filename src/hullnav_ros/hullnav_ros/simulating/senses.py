"""What a simulated robot publishes besides odometry: scans and tf; and its scene, for RViz."""

import math
from array import array
from typing import TYPE_CHECKING

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from hullnav.arrays import Pose
from hullnav.errors import InputError
from hullnav.model.maps.map import Obstacle
from hullnav_ros.sensing.transforms import TFMessage
from hullnav_ros.support import topics
from hullnav_ros.support.markers import outline_of, to_outlines
from hullnav_ros.support.messages import to_quaternion, to_stamp
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import SimulatorNodeSettings

if TYPE_CHECKING:
    from hullnav.safety.laser.scan import Scan
    from hullnav.sim.laser import Laser
    from hullnav.sim.scene import Scene
    from hullnav.sim.simulator import Simulator

BODY_FRAME = "base_link"


class SensorPublisher:
    """Publishes scans, tf and markers, each only if the simulated scene has its source.

    Attributes:
        odom_frame: The frame of odometry.
    """

    def __init__(self, node: HullnavNode[SimulatorNodeSettings], scene: "Scene") -> None:
        settings = node.settings
        self._scene, self._map_frame = scene, settings.map_frame
        self.odom_frame = (settings.odom_frame or "odom") if scene.drift else settings.map_frame
        if scene.localizer and self.odom_frame == settings.map_frame:
            raise InputError(
                f"odometry's frame and map_frame are both '{self.odom_frame}', so no localiser "
                "can join them; rename one, or set localizer_rate to 0"
            )
        self._correction: Pose | None = None
        self._newest: list[LaserScan] = []
        self._tf = self._markers = None
        if TFMessage is not None and (scene.lasers or scene.drift):
            self._tf = node.create_publisher(TFMessage, settings.tf_topic, 100)
        elif scene.localizer or any(map(_has_own_frame, scene.lasers)):
            raise InputError(
                "a localiser, or a laser with a mount of its own, needs tf2_msgs, which is not "
                "installed; source a ROS 2 that has it"
            )
        if scene.lasers:
            self._scans = node.create_publisher(LaserScan, settings.scan_topic or "scan", 10)
        if scene.lasers and self._tf:
            static = node.create_publisher(TFMessage, f"{settings.tf_topic}_static", topics.LATCHED)
            static.publish(TFMessage(transforms=list(map(_mount_of, scene.lasers))))
        if scene.clutter or scene.walkers:
            self._markers = node.create_publisher(MarkerArray, topics.SCENE, topics.LATCHED)

    def publish(self, simulator: "Simulator", epoch: float, repeat: bool) -> None:
        """Publish the current transforms and the new scans.

        Args:
            simulator: Their source.
            epoch: Seconds that are added to the simulator's times to make stamps.
            repeat: Whether to send the last scan again if there is no new one, for late joiners.
        """
        self._correction = simulator.correction() or self._correction
        if self._tf:
            stamp, x, y, yaw = simulator.measure()
            links = [_link(self.odom_frame, BODY_FRAME, (x, y, yaw), epoch + stamp)]
            if self._correction:
                now = epoch + simulator.time
                links.append(_link(self._map_frame, self.odom_frame, self._correction, now))
            self._tf.publish(TFMessage(transforms=links))
        scans = [self._to_message(scan, epoch) for scan in simulator.scans()]
        self._newest = scans[-1:] or self._newest
        for scan in scans or (self._newest if repeat else ()):
            self._scans.publish(scan)

    def show(self, simulator: "Simulator") -> None:
        """Draw the unmapped clutter and the walkers at their true places."""
        if self._markers is None or not self._markers.get_subscription_count():
            return
        shapes = {
            "clutter": [each for each in self._scene.clutter if isinstance(each, Obstacle)],
            "walkers": [Obstacle(row[None, :2], row[2]) for row in simulator.walker_places()],
        }
        markers = [
            to_outlines(name, self._map_frame, list(map(outline_of, obstacles)))
            for name, obstacles in shapes.items()
        ]
        self._markers.publish(MarkerArray(markers=markers))

    def _to_message(self, scan: "Scan", epoch: float) -> LaserScan:
        (laser,), steps = self._scene.lasers, len(scan.ranges) - 1
        # A message's angles are in the laser's own frame.
        sign = -1 if laser.upside_down else 1
        message = LaserScan(
            angle_min=sign * scan.angle_min,
            angle_max=sign * (scan.angle_min + steps * scan.angle_increment),
            angle_increment=sign * scan.angle_increment,
            time_increment=scan.sweep_time / steps,
            scan_time=1 / laser.rate,
            range_min=scan.range_min,
            range_max=scan.range_max,
            ranges=array("f", scan.ranges.astype(np.float32).tobytes()),
        )
        message.header.stamp = to_stamp(epoch + scan.t)
        message.header.frame_id = laser.name if self._tf else BODY_FRAME
        return message


def _has_own_frame(laser: "Laser") -> bool:
    return any(laser.mount) or laser.upside_down


def _mount_of(laser: "Laser") -> TransformStamped:
    link = _link(BODY_FRAME, laser.name, laser.mount, 0.0)
    if laser.upside_down:
        half = laser.mount[2] / 2
        link.transform.rotation = Quaternion(x=math.cos(half), y=math.sin(half), z=0.0, w=0.0)
    return link


def _link(parent: str, child: str, pose: Pose, seconds: float) -> TransformStamped:
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, to_stamp(seconds)
    link.transform.translation.x, link.transform.translation.y = float(pose[0]), float(pose[1])
    link.transform.rotation = to_quaternion(pose[2])
    return link
