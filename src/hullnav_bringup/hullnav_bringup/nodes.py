"""How the launch files start hullnav's nodes."""

from typing import Any

from launch.actions import Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from hullnav_bringup.arguments import SHARE, existing_file, path, switch, text
from launch import Action, LaunchContext


def navigation_nodes(context: LaunchContext, map_file: str, **driving: Any) -> list[Action]:
    """Start the nodes that `declare_navigation`'s arguments ask for.

    Args:
        context: Holds the arguments.
        map_file: The map. Empty leaves it to the parameter file.
        driving: More parameters for the two nodes that drive.
    """
    nodes, world = [], {"map_file": map_file} if map_file else {}
    if switch(context, "collector"):
        files = data_files(context, "log", "model")
        nodes.append(hullnav_node(context, "data_collector", **files, **world, **driving))
    if switch(context, "planner"):
        files = data_files(context, "log", "model", "plan")
        nodes.append(hullnav_node(context, "planner_server", **files, **world))
    if switch(context, "tracker"):
        files = data_files(context, "run")
        law = {"sprint": switch(context, "sprint")} if text(context, "sprint") else {}
        nodes.append(hullnav_node(context, "gain_tracker", **files, **law, **driving))
    if switch(context, "rviz"):
        nodes.append(_rviz(context))
    return nodes


def hullnav_node(context: LaunchContext, name: str, **overrides: Any) -> Action:
    """Start a node with the parameter file, and with these parameters over it."""
    overrides["use_sim_time"] = switch(context, "use_sim_time")
    return Node(
        package="hullnav_ros",
        executable=name,
        name=name,
        namespace=text(context, "namespace") or None,
        parameters=[
            existing_file(context, "params_file"),
            {key: ParameterValue(value) for key, value in overrides.items()},
        ],
        output="screen",
        on_exit=end_launch_on_error,
    )


def data_files(context: LaunchContext, *kinds: str) -> dict[str, str]:
    """Return the parameters that put these kinds of file in `data_dir`."""
    names = {"log": "log.csv", "model": "model.json", "plan": "plan.json", "run": "run.csv"}
    return {f"{kind}_file": str(path(context, "data_dir") / names[kind]) for kind in kinds}


def _rviz(context: LaunchContext) -> Action:
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=text(context, "namespace") or None,
        arguments=["-d", str(SHARE / "config" / "hullnav.rviz")],
        parameters=[{"use_sim_time": switch(context, "use_sim_time")}],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
    )


def end_launch_on_error(event: ProcessExited, context: LaunchContext) -> Action | None:
    """Return what a node's exit should lead to."""
    # Left alone, the other nodes would wait for ever and bury the message. A node that was killed
    # (a negative status) said nothing: the rest stay, to stop the robot and tell the client.
    if event.returncode > 0 and not context.is_shutdown:
        return Shutdown(reason=f"{event.process_name} failed")
    return None
