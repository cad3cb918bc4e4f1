"""What RViz shows: the map from a file, the route, its lanes or cells, and the robot."""

import math
from array import array

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hullnav import Plan
from hullnav.arrays import Array, Pose
from hullnav.maps.map import Map, Obstacle
from hullnav.robot import Robot
from hullnav_ros.planning.drawing import draw
from hullnav_ros.plumbing import topics
from hullnav_ros.plumbing.messages import to_pose_message, to_pose_stamped

_COLOURS = {
    "obstacles": (0.85, 0.85, 0.85),
    "sets": (0.2, 0.6, 1.0),
    "forwards": (0.2, 0.6, 1.0),
    "reverse": (0.65, 0.25, 0.8),
    "spins": (0.75, 0.6, 0.0),
    "nodes": (1.0, 0.6, 0.1),
    "robot": (0.9, 0.2, 0.2),
}


class Display:
    """Publishes latched messages in the map's frame."""

    def __init__(self, node: Node, frame: str) -> None:
        self._frame = frame
        self._shown: dict[str, Marker] = {}
        self._path = node.create_publisher(Path, topics.PATH, topics.LATCHED)
        self._grid = node.create_publisher(OccupancyGrid, topics.GRID, topics.LATCHED)
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._robot = node.create_publisher(Marker, topics.ROBOT_MARKER, 1)

    def show_map(self, world: Map) -> None:
        """Show a map that no other node publishes."""
        if (grid := world.grid) is not None:
            message = OccupancyGrid()
            message.header.frame_id = self._frame
            message.info.height, message.info.width = grid.blocked.shape
            message.info.resolution = grid.resolution
            message.info.origin = to_pose_message(grid.origin)
            message.data = array("b", (grid.blocked * np.int8(100)).tobytes())
            self._grid.publish(message)
        self._show(self._outlines("obstacles", [_outline(each) for each in world.obstacles]))

    def render(self, plan: Plan) -> tuple[Path, list[Marker]]:
        """Return a plan's route and markers. It takes time, and any thread may do it."""
        poses, outlines = draw(plan)
        path = Path(poses=[to_pose_stamped(pose, self._frame) for pose in poses])
        path.header.frame_id = self._frame
        markers = [self._outlines(kind, polygons) for kind, polygons in outlines.items()]
        return path, [*markers, self._marker("nodes", Marker.SPHERE_LIST, plan.nodes, 0.12)]

    def show_plan(self, path: Path, markers: list[Marker]) -> None:
        """Show what `render` made."""
        self._path.publish(path)
        self._show(*markers)

    def show_robot(self, robot: Robot, pose: Pose) -> None:
        """Show the footprint, which needs no robot description and no tf."""
        marker = self._outlines("robot", [np.array(robot.footprint)])
        marker.pose = to_pose_message(pose)
        self._robot.publish(marker)

    def _show(self, *markers: Marker) -> None:
        self._shown |= {marker.ns: marker for marker in markers}
        self._markers.publish(MarkerArray(markers=list(self._shown.values())))

    def _outlines(self, name: str, polygons: list[Array]) -> Marker:
        edges = [np.roll(np.repeat(polygon, 2, axis=0), -1, axis=0) for polygon in polygons]
        return self._marker(name, Marker.LINE_LIST, np.vstack([np.empty((0, 2)), *edges]), 0.03)

    def _marker(self, name: str, kind: int, points: Array, size: float) -> Marker:
        red, green, blue = _COLOURS[name]
        marker = Marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
        marker.header.frame_id = self._frame
        marker.action = Marker.ADD if len(points) else Marker.DELETE
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
        return marker


def _outline(obstacle: Obstacle) -> Array:
    if not obstacle.radius:
        return obstacle.vertices
    angles = np.linspace(0, math.tau, 24, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    farthest = (normals @ obstacle.vertices.T).argmax(axis=1)
    outline: Array = obstacle.vertices[farthest] + obstacle.radius * normals
    return outline
