"""All that a stand-in for Nav2's navigation takes from its parameter file."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hullnav.errors import InputError
from hullnav.files.documents import MAX_YAML_BYTES, fields_of
from hullnav.files.text import read_text
from hullnav.io.robots.nav2.body import read_body
from hullnav.io.robots.nav2.limits import Limits
from hullnav.io.robots.nav2.parameters import (
    CONTROLLER,
    GLOBAL,
    LOCAL,
    MONITOR,
    SMOOTHER,
    Parameters,
    Value,
)
from hullnav.io.robots.nav2.sensors import CostmapFilter, read_filters, read_map_topic, read_scans
from hullnav.model.robot import Robot

_NAVIGATOR, _FOLLOWER = "bt_navigator", "waypoint_follower"
_UNSTAMPED = ("", "foxy", "galactic", "humble", "iron", "jazzy")
"""The ROS distributions in which Nav2 sends Twist, not TwistStamped, by default."""
_READ = (CONTROLLER, SMOOTHER, MONITOR, _NAVIGATOR, _FOLLOWER, "local_costmap", "global_costmap")
"""The nodes whose sections are read. The user is told that any others are ignored."""


@dataclass(frozen=True)
class Nav2Setup:
    """What a Nav2 parameter file says, after the overrides in its `hullnav` section.

    Topics are as the file writes them: absolute, or relative to the robot's namespace. Frames have
    no leading slash. Every field from `max_reverse_speed` to `use_sim_time` is also a key of the
    `hullnav` section, as are those of a robot file.

    Attributes:
        robot: The padded footprint and the most restrictive limits, named "nav2". It equals
            `load_robot(path)` unless a namespace or substitutions are needed to read it.
        max_reverse_speed: The top speed backwards along a path, m/s. At 0 the controller drives
            forwards only.
        max_backup_speed: The top speed for BackUp, m/s, which only the velocity smoother limits.
        xy_goal_tolerance: How near the goal's position counts as arrived, m.
        yaw_goal_tolerance: The heading error that counts as arrived, rad; π if it is ignored.
        global_frame: The frame of the map and of goals.
        odom_frame: The continuous frame.
        base_frame: The frame of the footprint.
        odom_topic: The topic of the Odometry.
        scan_topics: Every LaserScan that marks obstacles, the local costmap's first. Empty only if
            the `hullnav` section says so.
        map_topic: The topic of the map's OccupancyGrid.
        cmd_vel_topic: The last of the chain, after the smoother and the collision monitor.
        enable_stamped_cmd_vel: Whether that topic is of type TwistStamped, and not Twist.
        stop_on_failure: Whether a missed waypoint ends FollowWaypoints.
        waypoint_pause: Seconds to wait at each waypoint.
        use_sim_time: None if the file leaves it to the launch file.
        filters: The enabled keep-out and speed filters of both costmaps, once each.
        nav_to_pose_tree: The default behaviour tree's file, as written, with any `$(...)` left in;
            empty for Nav2's own.
        nav_through_poses_tree: The behaviour tree for NavigateThroughPoses; empty for Nav2's own.
        taken: A line for each value from the file, with its key.
        assumed: A line for each value that the file does not give.
        ignored: A line for each group of things in the file that have no effect.
    """

    robot: Robot
    max_reverse_speed: float
    max_backup_speed: float
    xy_goal_tolerance: float
    yaw_goal_tolerance: float
    global_frame: str
    odom_frame: str
    base_frame: str
    odom_topic: str
    scan_topics: tuple[str, ...]
    map_topic: str
    cmd_vel_topic: str
    enable_stamped_cmd_vel: bool
    stop_on_failure: bool
    waypoint_pause: float
    use_sim_time: bool | None
    filters: tuple[CostmapFilter, ...]
    nav_to_pose_tree: str
    nav_through_poses_tree: str
    taken: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]

    def lines(self) -> list[str]:
        """Return the whole account, to be printed."""
        groups = {"Took": self.taken, "Assumed": self.assumed, "Ignored": self.ignored}
        return [f"{verb} {line}" for verb, lines in groups.items() for line in lines]


def read_nav2_parameters(
    path: str | Path,
    namespace: str = "",
    *,
    substitutions: Mapping[str, str] | None = None,
    distribution: str | None = None,
) -> Nav2Setup:
    """Read a Nav2 parameter file. Nothing is printed, and no ROS is needed.

    Args:
        path: The file.
        namespace: The robot's. It chooses among the file's robots, and fills in `<namespace>/` and
            `<robot_namespace>`. With "", the file must describe one robot; "/" is the root.
        substitutions: Text to replace in values, as a launch file would, such as
            `{"<min_x>": "-0.1", "KEEPOUT_ZONE_ENABLED": "false"}`. A filter whose `enabled` stays
            a placeholder is assumed to be enabled.
        distribution: ROS's, by default $ROS_DISTRO. It decides only the type of commands, where
            the file does not: stamped from Kilted on.

    Raises:
        InputError: The file is malformed or not Nav2's, or a placeholder hides a needed value.
    """
    source = f"Nav2 parameters {path}"
    text = read_text(path, "Nav2 parameters", MAX_YAML_BYTES)
    with fields_of(source):
        parameters = Parameters(text, source, namespace, substitutions)
        robot = read_body(parameters, source)
        release = os.environ.get("ROS_DISTRO", "") if distribution is None else distribution
        fields = _motion(parameters) | read_names(parameters) | _switches(parameters, release)
        scans, filters = read_scans(parameters), read_filters(parameters)
        _account_for_the_rest(parameters)
        return Nav2Setup(
            robot=robot,
            **fields,
            scan_topics=scans,
            filters=filters,
            nav_to_pose_tree=_tree(parameters, "default_nav_to_pose_bt_xml"),
            nav_through_poses_tree=_tree(parameters, "default_nav_through_poses_bt_xml"),
            taken=tuple(dict.fromkeys(parameters.taken)),
            assumed=tuple(dict.fromkeys(parameters.assumed)),
            ignored=tuple(dict.fromkeys(parameters.ignored)),
        )


def _motion(parameters: Parameters) -> dict[str, Any]:
    limits = Limits(parameters)
    checker = parameters.plugin(CONTROLLER, "goal_checker_plugins", "goal_checker")

    def tolerance(key: str) -> Value:
        plugin = parameters.text(CONTROLLER, f"{checker}.plugin", "")
        if key.startswith("yaw") and plugin.value.endswith("PositionGoalChecker"):
            return plugin._replace(value=math.pi)
        return parameters.number(CONTROLLER, f"{checker}.{key}", 0.25)

    readers: dict[str, tuple[Callable[[], Value], str]] = {
        "max_reverse_speed": (limits.reversing, "m/s"),
        "max_backup_speed": (limits.backing, "m/s"),
        "xy_goal_tolerance": (lambda: tolerance("xy_goal_tolerance"), "m"),
        "yaw_goal_tolerance": (lambda: tolerance("yaw_goal_tolerance"), "rad"),
        "waypoint_pause": (lambda: _pause(parameters), "s"),
    }
    fields = {}
    for key, (read, unit) in readers.items():
        given = parameters.number("hullnav", key)
        found = given if given.stated else read()
        if found.value < 0 or (key.endswith("tolerance") and not found.value):
            least = "above 0" if key.endswith("tolerance") else "at least 0"
            raise InputError(f"{found.key} must be {least}: {found.value:g}")
        fields[key] = parameters.use(key, found, unit)
    return fields


def _pause(parameters: Parameters) -> Value:
    name = parameters.text(_FOLLOWER, "waypoint_task_executor_plugin", "wait_at_waypoint").value
    plugin = parameters.text(_FOLLOWER, f"{name}.plugin", "WaitAtWaypoint")
    enabled = parameters.truth(_FOLLOWER, f"{name}.enabled", True)
    if not enabled.value:
        return enabled._replace(value=0.0)
    if not plugin.value.endswith("WaitAtWaypoint"):
        parameters.ignored.append(f"the task at each waypoint, {plugin.value}")
        return plugin._replace(value=0.0)
    milliseconds = parameters.number(_FOLLOWER, f"{name}.waypoint_pause_duration", 0.0)
    return milliseconds._replace(value=milliseconds.value / 1000)


def read_names(parameters: Parameters) -> dict[str, Any]:
    """Return the frames and topics of a `Nav2Setup`, but for the scans'."""

    def first(usual: str, *places: tuple[str, str]) -> Value:
        found = (parameters.text(node, key) for node, key in places)
        return next((each for each in found if each.stated), parameters.text(*places[0], usual))

    def odom_topic() -> Value:
        # People change it for one node, and leave the sample's value with the others.
        nodes = (CONTROLLER, _NAVIGATOR, SMOOTHER)
        found = [parameters.text(node, "odom_topic", "odom") for node in nodes]
        return max(found, key=lambda each: (each.value.strip("/") != "odom", each.stated))

    def odom_frame() -> Value:
        places = [(LOCAL, "global_frame"), ("amcl", "odom_frame_id"), (MONITOR, "odom_frame_id")]
        if parameters.written(*places[0]).value == fields["global_frame"] != "odom":
            places = places[1:]  # A local costmap may be kept in the map's frame.
        return first("odom", *places)

    bases = [(node, "robot_base_frame") for node in (LOCAL, GLOBAL, _NAVIGATOR)]
    readers: dict[str, Callable[[], Value]] = {
        "global_frame": lambda: first(
            "map", (GLOBAL, "global_frame"), (_NAVIGATOR, "global_frame")
        ),
        "odom_frame": odom_frame,
        "base_frame": lambda: first("base_link", *bases),
        "odom_topic": odom_topic,
        "map_topic": lambda: read_map_topic(parameters),
        "cmd_vel_topic": lambda: parameters.text(MONITOR, "cmd_vel_out_topic", "cmd_vel"),
    }
    fields: dict[str, Any] = {}
    for key, read in readers.items():
        given = parameters.text("hullnav", key)
        name = parameters.use(key, given if given.stated else read())
        fields[key] = name.lstrip("/") if key.endswith("frame") else name
    return fields


def _switches(parameters: Parameters, distribution: str) -> dict[str, Any]:
    chains = {
        "enable_stamped_cmd_vel": ((MONITOR, SMOOTHER, CONTROLLER), distribution not in _UNSTAMPED),
        "stop_on_failure": ((_FOLLOWER,), True),
    }
    fields = {}
    for key, (nodes, usual) in chains.items():
        found = (parameters.truth(node, key) for node in ("hullnav", *nodes))
        stated = next((each for each in found if each.stated), None)
        fields[key] = parameters.use(key, stated or parameters.truth(nodes[-1], key, usual))
    key = "use_sim_time"
    clocks = (
        parameters.truth(node, key)
        for node in ("hullnav", CONTROLLER, _NAVIGATOR, LOCAL)
        if not parameters.is_hidden(node, key)
    )
    clock = next((each for each in clocks if each.stated), None)
    return fields | {key: parameters.use(key, clock) if clock else None}


def _tree(parameters: Parameters, key: str) -> str:
    return str(parameters.written(_NAVIGATOR, key, "").value)


def _account_for_the_rest(parameters: Parameters) -> None:
    parameters.ignored.append("the tuning of the controller, the costmaps and the behaviour trees")
    if zones := parameters.written(MONITOR, "polygons").value:
        parameters.ignored.append(f"the collision monitor's zones: {', '.join(map(str, zones))}")
    if others := [node for node in parameters.nodes() if node not in (*_READ, "hullnav")]:
        parameters.ignored.append(f"the sections of other nodes: {', '.join(others)}")
