"""Navigate in the built-in simulator. The first run collects and learns."""

from hullnav_bringup.arguments import (
    declare_navigation,
    declare_robot,
    declare_scene,
    declare_simulation,
    declare_switch,
    scene_parameters,
    start_pose,
    switch,
    world_file,
)
from hullnav_bringup.nodes import hullnav_node, navigation_nodes
from launch.actions import OpaqueFunction

from launch import LaunchDescription


def start(context):
    """Return the simulator and navigation, in the same world."""
    world = str(world_file(context))
    shared = {"lockstep": True} if switch(context, "lockstep") else {}
    shared |= {"scan_topic": "scan", "require_laser": True} if switch(context, "laser") else {}
    scene = {"start": start_pose(context), **scene_parameters(context)}
    return [
        hullnav_node(context, "simulator", map_file=world, **scene, **shared),
        *navigation_nodes(context, "" if switch(context, "publish_map") else world, **shared),
    ]


def generate_launch_description():
    """Declare the arguments, then start."""
    return LaunchDescription(
        [
            *declare_robot(preset="simulator", data="simulator", use_sim_time=True),
            *declare_simulation(),
            *declare_scene(),
            declare_switch("lockstep", False, "Run as fast as the nodes can, not in real time."),
            *declare_navigation(),
            OpaqueFunction(function=start),
        ]
    )
