"""Stand in for nav2_bringup's navigation_launch.py, with its arguments and its parameter file."""

from pathlib import Path

from hullnav_bringup.arguments import declare_switch, existing_file, path, switch, text
from hullnav_bringup.nodes import end_launch, end_launch_on_error, launch_node
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch_ros.parameter_descriptions import ParameterValue

from hullnav.io.robots.nav2 import read_nav2_parameters
from hullnav_ros.support.from_nav2 import account, node_parameters, save_robot
from launch import LaunchDescription

NO_EFFECT = {"use_composition": "false", "container_name": "nav2_container", "use_respawn": "false"}


def full_namespace(context):
    """Return the robot's. Nav2's own launch files both push it and pass it."""
    pushed = context.launch_configurations.get("ros_namespace", "")
    return "/" + (pushed.strip("/") or text(context, "namespace").strip("/"))


def data_folder(context):
    """Return `data_dir`. By default, a simulated robot's model never serves a real one."""
    if text(context, "data_dir"):
        return path(context, "data_dir")
    kind = "nav2_simulated" if switch(context, "use_sim_time") else "nav2"
    return Path.home() / ".ros" / "hullnav" / kind / full_namespace(context).lstrip("/")


def start(context):
    """Read Nav2's parameters, say what became of them, and return the nodes."""
    if not text(context, "params_file"):
        raise ValueError("give your Nav2 parameter file, as params_file:=nav2_params.yaml")
    namespace, folder = full_namespace(context), data_folder(context)
    nav2_file = existing_file(context, "params_file")
    tuning = [existing_file(context, "hullnav_file")] if text(context, "hullnav_file") else []
    setup = read_nav2_parameters(nav2_file, namespace)
    log = get_logger("hullnav")
    for line in account(setup):
        log.info(line)
    if switch(context, "use_respawn"):
        log.warning("Ignored use_respawn: a node that fails ends the launch")
    log.info(f"This robot's log and model are kept in {folder}")
    save_robot(setup, folder / "robot.yaml")
    shared = node_parameters(setup) | {
        "robot": str(folder / "robot.yaml"),
        "log_file": str(folder / "log.csv"),
        "model_file": str(folder / "model.json"),
        "plan_file": str(folder / "plan.json"),
        "run_file": str(folder / "run.csv"),
        "use_sim_time": switch(context, "use_sim_time"),
    }

    def node(name, package="hullnav_ros", remappings=(), on_exit=end_launch_on_error, **own):
        return launch_node(
            context,
            package,
            name,
            # With no `name`, these parameters do not outrank a wildcard in hullnav_file.
            namespace=namespace,
            parameters=[{key: ParameterValue(x) for key, x in (shared | own).items()}, *tuning],
            remappings=list(remappings),
            ros_arguments=["--log-level", text(context, "log_level")],
            on_exit=on_exit,
        )

    return [
        node("data_collector", autostart=False, allow_blind=False),
        # The adapter takes goal_pose, so that tolerances, masks and pausing apply to it.
        node("planner_server", remappings=[("goal_pose", "hullnav/goal_pose")]),
        node("gain_tracker"),
        # It takes over the command timeout of Nav2's velocity smoother.
        node("command_watchdog"),
        node(
            "nav2_adapter",
            package="hullnav_nav2",
            # No client could cancel its goal once the adapter has gone.
            on_exit=end_launch,
            nav2_file=str(nav2_file),
            start_active=switch(context, "autostart"),
        ),
    ]


def generate_launch_description():
    """Declare the arguments, then start."""
    return LaunchDescription(
        [
            # With no default, a file that includes this one could not let it be inherited.
            DeclareLaunchArgument(
                "params_file", default_value="", description="Your Nav2 parameter file. Required."
            ),
            DeclareLaunchArgument(
                "namespace", default_value="", description="Namespace of nodes and topics."
            ),
            declare_switch("use_sim_time", False, "Take the time from /clock."),
            declare_switch("autostart", True, "Take goals without a lifecycle startup command."),
            DeclareLaunchArgument("log_level", default_value="info", description="Of every node."),
            *(
                DeclareLaunchArgument(name, default_value=value, description="Has no effect.")
                for name, value in NO_EFFECT.items()
            ),
            DeclareLaunchArgument(
                "data_dir",
                default_value="",
                description="Folder of this robot's log and model. Empty is under ~/.ros/hullnav.",
            ),
            DeclareLaunchArgument(
                "hullnav_file",
                default_value="",
                description="Parameters of hullnav's own nodes, over those read from params_file.",
            ),
            OpaqueFunction(function=start),
        ]
    )
