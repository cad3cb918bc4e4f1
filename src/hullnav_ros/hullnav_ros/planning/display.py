"""What RViz shows: the map from a file, the route, its lanes or cells, and the robot."""

import numpy as np
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from hullnav import Plan
from hullnav.arrays import Pose
from hullnav.maps.map import Map
from hullnav.robot import Robot
from hullnav_ros.planning.drawing import draw
from hullnav_ros.plumbing import topics
from hullnav_ros.plumbing.markers import outline_of, to_marker, to_outlines
from hullnav_ros.plumbing.messages import to_grid_message, to_pose_message, to_pose_stamped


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
        if world.grid is not None:
            self._grid.publish(to_grid_message(world.grid, self._frame))
        self._show(to_outlines("obstacles", self._frame, list(map(outline_of, world.obstacles))))

    def render(self, plan: Plan) -> tuple[Path, list[Marker]]:
        """Return a plan's route and markers. It takes time, and any thread may do it."""
        poses, outlines = draw(plan)
        path = Path(poses=[to_pose_stamped(pose, self._frame) for pose in poses])
        path.header.frame_id = self._frame
        markers = [to_outlines(kind, self._frame, each) for kind, each in outlines.items()]
        nodes = to_marker("nodes", self._frame, Marker.SPHERE_LIST, plan.nodes, 0.12)
        return path, [*markers, nodes]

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
