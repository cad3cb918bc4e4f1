"""Reading `map_file`, so that the planner and the simulator see the same world."""

from hullnav.io.maps.load import load_map
from hullnav.model.maps.map import Map
from hullnav.model.robot import Robot
from hullnav_ros.support.dependencies import require


def load_world(map_file: str, robot: Robot, max_occupancy: int) -> Map:
    """Return the obstacles up to this robot's height.

    A `max_occupancy` of 0 leaves the threshold for free cells to the file.
    """
    try:
        return load_map(map_file, height=robot.height, max_occupancy=max_occupancy or None)
    except ModuleNotFoundError:
        # Meshes need these packages. If one is missing, raise an error that says how to get it.
        require("trimesh", "collada")
        raise
