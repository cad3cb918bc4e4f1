"""Publishes what planner_server shows in RViz: the map, plans, obstacles and the robot."""

import numpy as np
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from hullnav import Plan
from hullnav.arrays import Points, Pose
from hullnav.model.maps.map import Map
from hullnav.model.robot import Robot
from hullnav_ros.planning.drawing import Drawing, draw_returns
from hullnav_ros.support import topics
from hullnav_ros.support.markers import outline_of, to_marker, to_outlines
from hullnav_ros.support.messages import to_grid_message, to_pose_message, to_pose_stamped


class Display:
    """Publishes latched messages in the map's frame."""

    def __init__(self, node: Node, frame: str) -> None:
        self._frame = frame
        self._shown: dict[str, Marker] = {}
        self._path = node.create_publisher(Path, topics.PATH, topics.LATCHED)
        self._grid = node.create_publisher(OccupancyGrid, topics.GRID, topics.LATCHED)
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._lane = node.create_publisher(Path, topics.LANE, topics.LATCHED)
        self._obstacles = node.create_publisher(OccupancyGrid, topics.OBSTACLES, topics.LATCHED)
        self._robot = node.create_publisher(Marker, topics.ROBOT_MARKER, 1)

    def show_map(self, world: Map) -> None:
        """Show a map that no other node publishes."""
        if world.grid is not None:
            self._grid.publish(to_grid_message(world.grid, self._frame))
        self._show(to_outlines("obstacles", self._frame, list(map(outline_of, world.obstacles))))

    def render(self, plans: list[Plan], drawings: list[Drawing]) -> tuple[Path, list[Marker]]:
        """Return the path and the markers of plans. It is slow, and any thread may call it."""
        path = _to_path([pose for each in drawings for pose in each.poses], self._frame)
        markers = [
            to_outlines(kind, self._frame, [x for each in drawings for x in each.outlines[kind]])
            for kind in drawings[0].outlines
        ]
        places = np.vstack([plan.nodes for plan in plans])
        return path, [*markers, to_marker("nodes", self._frame, Marker.SPHERE_LIST, places, 0.12)]

    def show_lane(self, poses: list[Pose], frame: str, also_as_plan: bool) -> None:
        """Show the local path that the robot follows. With no map, it stands in for the plan."""
        path = _to_path(poses, frame)
        self._lane.publish(path)
        if also_as_plan:
            self._path.publish(path)

    def show_obstacles(self, points: Points, centre: complex, frame: str) -> None:
        """Show the remembered laser returns round a centre. Places are x + iy in `frame`."""
        self._obstacles.publish(to_grid_message(draw_returns(points, centre), frame))

    def show_plan(self, path: Path, markers: list[Marker]) -> None:
        """Show what `render` made."""
        self._path.publish(path)
        self._show(*markers)

    def show_robot(self, robot: Robot, pose: Pose) -> None:
        """Show the footprint, which needs no robot description and no tf."""
        marker = to_outlines("robot", self._frame, [np.array(robot.footprint)])
        marker.pose = to_pose_message(pose)
        self._robot.publish(marker)

    def _show(self, *markers: Marker) -> None:
        self._shown |= {marker.ns: marker for marker in markers}
        self._markers.publish(MarkerArray(markers=list(self._shown.values())))


def _to_path(poses: list[Pose], frame: str) -> Path:
    path = Path(poses=[to_pose_stamped(pose, frame) for pose in poses])
    path.header.frame_id = frame
    return path
