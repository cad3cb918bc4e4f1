"""Navigate in Gazebo Harmonic. The first run collects and learns."""

import shlex
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import get_package_share_directory
from hullnav_bringup.arguments import (
    SHARE,
    declare_navigation,
    declare_robot,
    declare_simulation,
    declare_switch,
    start_pose,
    switch,
    text,
    world_file,
)
from hullnav_bringup.nodes import hullnav_node, navigation_nodes
from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from launch import LaunchDescription

SENSORS = "gz::sim::systems::Sensors"


def robot_for(world):
    """Return the spawner's arguments for the robot. Gazebo crashes on a second Sensors system."""
    file = SHARE / "worlds" / "models" / "rosbot2r.sdf"
    if b"::systems::Sensors" not in Path(world).read_bytes():
        return ["-file", str(file)]
    document = ElementTree.parse(file).getroot()
    model = document.find("model")
    model.remove(model.find(f"plugin[@name='{SENSORS}']"))
    return ["-string", ElementTree.tostring(document, encoding="unicode")]


def start(context):
    """Return Gazebo, the robot, the bridge, the watchdog and navigation."""
    world = str(world_file(context))
    x, y, yaw = start_pose(context)
    namespace = text(context, "namespace") or None
    gz_sim = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    windowless = ["-s", "--headless-rendering"] if switch(context, "headless") else []
    # ros_gz_sim hands these to a shell.
    gz_args = shlex.join(["-r", *windowless, world])
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(gz_sim)),
            launch_arguments={"gz_args": gz_args, "on_exit_shutdown": "true"}.items(),
        ),
        Node(
            package="ros_gz_sim",
            executable="create",
            namespace=namespace,
            arguments=[
                *robot_for(world),
                "-x",
                str(x),
                "-y",
                str(y),
                "-z",
                "0.002",
                "-Y",
                str(yaw),
            ],
            output="screen",
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=namespace,
            parameters=[{"config_file": str(SHARE / "config" / "gazebo_bridge.yaml")}],
            output="screen",
        ),
        hullnav_node(context, "command_watchdog"),
        *navigation_nodes(context, world),
    ]


def generate_launch_description():
    """Declare the arguments, then start."""
    return LaunchDescription(
        [
            *declare_robot(preset="gazebo", data="gazebo", use_sim_time=True),
            *declare_simulation(),
            declare_switch("headless", False, "Run Gazebo without its window."),
            *declare_navigation(),
            OpaqueFunction(function=start),
        ]
    )
