"""Calls to Nav2's interface, as its clients make them."""

from pathlib import Path

import yaml
from action_msgs.msg import GoalStatus
from ament_index_python.packages import get_package_prefix
from lifecycle_msgs.srv import GetState
from nav2_msgs import action
from nav2_msgs.srv import ManageLifecycleNodes
from rclpy.action import ActionClient

from hullnav_ros.support.messages import to_pose_stamped

ADAPTER = [str(Path(get_package_prefix("hullnav_nav2"), "lib", "hullnav_nav2", "nav2_adapter"))]
HAS_CODES = hasattr(action.Spin.Result(), "error_code")
SUCCEEDED, CANCELED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED
ABORTED = GoalStatus.STATUS_ABORTED
STARTUP, PAUSE, RESUME, RESET, SHUTDOWN = range(5)
ACTIONS = {
    "navigate_to_pose": action.NavigateToPose,
    "navigate_through_poses": action.NavigateThroughPoses,
    "follow_waypoints": action.FollowWaypoints,
    "compute_path_to_pose": action.ComputePathToPose,
    "spin": action.Spin,
    "backup": action.BackUp,
}


def at(x, y=0.0, yaw=0.0, frame="map"):
    return to_pose_stamped((x, y, yaw), frame)


def nav2_file(folder, filters=None, **overrides):
    """Write Nav2's parameters, with filters as {topic: class} and hullnav's own section."""
    costmap = {"robot_radius": 0.2, "filters": list(filters or ())}
    for topic, kind in (filters or {}).items():
        costmap[topic] = {"plugin": f"nav2_costmap_2d::{kind}", "filter_info_topic": topic}
    checker = {"xy_goal_tolerance": 0.15, "yaw_goal_tolerance": 0.3}
    sections = {
        "controller_server": {"ros__parameters": {"goal_checker": checker}},
        "global_costmap": {"global_costmap": {"ros__parameters": costmap}},
        "hullnav": {"ros__parameters": {"stop_on_failure": False, **overrides}},
    }
    path = folder / "nav2.yaml"
    path.write_text(yaml.safe_dump(sections))
    return path


class Client:
    def __init__(self, ros):
        self.ros, self.feedback = ros, []
        self._clients = {name: ActionClient(ros.node, kind, name) for name, kind in ACTIONS.items()}

    def send(self, name, **fields):
        goal = ACTIONS[name].Goal(**fields)
        return self.ros.navigator.send(goal, self.feedback.append, self._clients[name])

    def ended(self, handle, status, code=0, words=""):
        """Assert how a goal ends, and return its result."""
        response = self.ros.navigator.ask(handle.get_result_async, 120)
        assert response.status == status, response.result
        if HAS_CODES:
            assert response.result.error_code == code, response.result.error_msg
            assert words in response.result.error_msg
        return response.result

    def call(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.ros.node.create_client(kind, name)
        client = self._clients[name]
        self.ros.until(client.service_is_ready)
        return self.ros.navigator.ask(lambda: client.call_async(kind.Request(**fields)))

    def state(self):
        return self.call(GetState, "bt_navigator/get_state").current_state.label

    def manage(self, command):
        name = "lifecycle_manager_navigation/manage_nodes"
        return self.call(ManageLifecycleNodes, name, command=command).success
