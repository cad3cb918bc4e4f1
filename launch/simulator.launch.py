"""Navigate in the built-in simulator. The first run collects and learns."""

from hullnav_bringup.arguments import (
    declare_navigation,
    declare_robot,
    declare_simulation,
    declare_switch,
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
    timing = {"lockstep": True} if switch(context, "lockstep") else {}
    return [
        hullnav_node(context, "simulator", map_file=world, start=start_pose(context), **timing),
        *navigation_nodes(context, world, **timing),
    ]


def generate_launch_description():
    """Declare the arguments, then start."""
    return LaunchDescription(
        [
            *declare_robot(preset="simulator", data="simulator", use_sim_time=True),
            *declare_simulation(),
            declare_switch("lockstep", False, "Run as fast as the nodes can, not in real time."),
            *declare_navigation(),
            OpaqueFunction(function=start),
        ]
    )
