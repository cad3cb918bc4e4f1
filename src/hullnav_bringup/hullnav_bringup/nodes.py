"""How the launch files start hullnav's nodes."""

import re
import shlex
from typing import Any

from launch.actions import Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from hullnav_bringup.arguments import existing_file, path, switch, text
from hullnav_bringup.share import SHARE
from hullnav_ros.support.processes import ending_with_parent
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
    overrides.setdefault("use_sim_time", switch(context, "use_sim_time"))
    return launch_node(
        context,
        "hullnav_ros",
        name,
        name=name,
        parameters=[
            existing_file(context, "params_file"),
            {key: ParameterValue(value) for key, value in overrides.items()},
        ],
    )


def launch_node(context: LaunchContext, package: str, executable: str, **options: Any) -> Action:
    """Start any package's node so that it ends with the launch, however the launch ends.

    `ros2 launch` itself passes on only SIGINT. `options` are those of launch_ros's `Node`. By
    default the node is in the launch's namespace, and its failure ends the launch.
    """
    prefix, given = shlex.join(ending_with_parent()), context.launch_configurations
    # A prefix of our own would hide the one that the user has given to `ros2 launch`.
    if re.match(given.get("launch-prefix-filter", ""), executable):
        prefix += f" {given.get('launch-prefix', '')}"
    defaults = {
        "namespace": text(context, "namespace") or None,
        "output": "screen",
        "on_exit": end_launch_on_error,
    }
    return Node(
        package=package,
        executable=executable,
        exec_name=executable,
        prefix=prefix,
        **(defaults | options),
    )


def data_files(context: LaunchContext, *kinds: str) -> dict[str, str]:
    """Return the parameters that put these kinds of file in `data_dir`."""
    names = {"log": "log.csv", "model": "model.json", "plan": "plan.json", "run": "run.csv"}
    return {f"{kind}_file": str(path(context, "data_dir") / names[kind]) for kind in kinds}


def _rviz(context: LaunchContext) -> Action:
    return launch_node(
        context,
        "rviz2",
        "rviz2",
        arguments=["-d", str(SHARE / "config" / "hullnav.rviz")],
        parameters=[{"use_sim_time": switch(context, "use_sim_time")}],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
        output="log",
        on_exit=None,
    )


def end_launch(event: ProcessExited, context: LaunchContext) -> Action | None:
    """End the launch, after the exit of a process that the others cannot do without."""
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} ended")


def end_launch_on_error(event: ProcessExited, context: LaunchContext) -> Action | None:
    """Return what a node's exit should lead to."""
    # Left alone, the other nodes would wait for ever and bury the message. A node that was killed
    # (a negative status) said nothing: the rest stay, to stop the robot and tell the client.
    if event.returncode > 0 and not context.is_shutdown:
        return Shutdown(reason=f"{event.process_name} failed")
    return None
