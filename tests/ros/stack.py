"""A planner and a tracker on a mock base, in a hall 16 m by 8 m."""

from array import array

import numpy as np
from hullnav_interfaces.action import Navigate
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import Marker, MarkerArray

from hullnav import load_plan, load_run
from hullnav.driver import PERIOD
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.model.presets import ROSBOT2R
from hullnav.sim.verdict import judge
from hullnav_ros.goals.client import goal_at
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose_message
from tests.ros.mock_base import MockBase

RESOLUTION, ORIGIN = 0.1, (-4.0, -4.0, 0.0)
FAR = (9.0, 0.0)


def hall(*boxes):
    """Return occupancy values, with (x0, y0, x1, y1) boxes added.

    The north-west corner is a sealed room, and the south-west one is cut off by a diagonal wall
    one cell thick.
    """
    values = np.zeros((80, 160), np.int8)
    for box in ((-4, 1.9, -1.9, 2), (-2, 2, -1.9, 4), *boxes):
        x0, y0, x1, y1 = (round((each + 4) / RESOLUTION) for each in box)
        values[y0:y1, x0:x1] = 100
    values[np.arange(30), 29 - np.arange(30)] = 100
    return values


def hall_map(*boxes):
    return map_from_occupancy(hall(*boxes), RESOLUTION, ORIGIN)


def hall_message(*boxes, frame="map"):
    values = hall(*boxes)
    message = OccupancyGrid(data=array("b", values.tobytes()))
    message.header.frame_id = frame
    message.info.height, message.info.width = values.shape
    message.info.resolution, message.info.origin = RESOLUTION, to_pose_message(ORIGIN)
    return message


def boxes_world(path, *places):
    """Write a world of boxes that are 0.4 m each way, and return its path."""
    box = "<geometry><box><size>0.4 0.4 0.4</size></box></geometry>"
    models = "".join(
        f'<model name="box_{number}"><static>true</static><pose>{x} {y} 0.2 0 0 0</pose>'
        f'<link name="link"><collision name="box">{box}</collision></link></model>'
        for number, (x, y) in enumerate(places)
    )
    path.write_text(f'<sdf version="1.7"><world name="boxes">{models}</world></sdf>')
    return path


def assert_ended(result, reason):
    assert (result.reason, result.error_code) == (
        reason,
        getattr(Navigate.Result, reason.upper() or "NONE"),
    ), result.error_msg
    assert bool(result.error_msg) == bool(reason)


class Stack:
    """The map is latched before the nodes start. By default a trip keeps to its plan."""

    def __init__(self, ros, model_file, **parameters):
        self.ros, self.feedback = ros, []
        self.base = MockBase(ros, hall_map())
        self.maps = ros.node.create_publisher(OccupancyGrid, "map", topics.LATCHED)
        self.maps.publish(hall_message())
        self.plan_file, self.run_file = ros.folder / "plan.json", ros.folder / "run.csv"
        self.parameters = {
            "model_file": model_file,
            "plan_file": self.plan_file,
            "run_file": self.run_file,
            "stamped": True,
            "fixed_plan": True,
            **parameters,
        }

    def start(self, name, command=None, **parameters):
        return self.ros.start(name, command, **(self.parameters | parameters))

    def reset(self):
        self.base.world = hall_map()
        self.base.hooks.clear()
        self.base.reset()
        self.feedback.clear()
        self.run_file.unlink(missing_ok=True)

    def send(self, *goal, **fields):
        return self.ros.navigator.send(goal_at(*goal, **fields), self.feedback.append)

    def result(self, handle):
        return self.ros.navigator.result(handle, 120)

    def navigate(self, *goal, **fields):
        return self.result(self.send(*goal, **fields))

    def publish_map(self, message):
        """Publish a map, and hold the robot's time still until the planner has it."""
        count = self.planner.output.count("new map, ")
        self.base.paused = True
        self.maps.publish(message)
        self.ros.until(lambda: self.planner.output.count("new map, ") > count)
        self.base.paused = False

    def markers(self):
        """Return what RViz would now show of the plan and the map, by namespace."""
        arrays = self.ros.listen(MarkerArray, topics.MARKERS, topics.LATCHED)
        self.ros.until(lambda: arrays)
        return {each.ns: each for each in arrays[-1].markers if each.action == Marker.ADD}

    def under_way(self, speed=0.3):
        """Send the robot down the hall, and return the goal's handle once it has some speed."""
        handle = self.send(*FAR)
        self.base.until_speed(speed)
        return handle

    def verdict(self):
        return judge(load_plan(self.plan_file), load_run(self.run_file), np.array(self.base.path))

    def recorded_reason(self):
        return load_run(self.run_file).words("reason")[-1]

    def assert_safely_at_rest(self):
        self.base.until_rest()
        assert self.base.at_rest
        assert not self.base.simulator.contact

    def assert_braked_in_its_sets(self):
        verdict = self.verdict()
        assert (verdict.set_exits, verdict.limit_violations) == (0, 0)
        self.assert_safely_at_rest()
        # The verdict excuses a fault's sudden zero, which a certified stop never needs.
        assert self.hardest_braking() <= ROSBOT2R.max_acceleration + 1e-6

    def hardest_braking(self):
        return np.abs(np.diff([each.v for each in self.base.commands])).max() / PERIOD
