"""Navigate in Gazebo Harmonic. The first run collects and learns."""

from hullnav_bringup.arguments import (
    declare_navigation,
    declare_robot,
    declare_simulation,
    declare_switch,
    start_pose,
    switch,
    text,
    world_file,
)
from hullnav_bringup.gazebo.robot import SPAWN_HEIGHT, robot_for
from hullnav_bringup.gazebo.server import (
    require_no_other_gazebo,
    search_paths,
    server_command,
    window_command,
)
from hullnav_bringup.gazebo.setups import ROBOT, SETUPS
from hullnav_bringup.nodes import end_launch, hullnav_node, launch_node, navigation_nodes
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PythonExpression

from launch import LaunchDescription


def gazebo(context, world):
    """Return Gazebo's server and its window. The end of either ends the launch."""
    headless = switch(context, "headless")
    commands = {"gazebo": server_command(world, headless, "-r")}
    if not headless:
        commands["gazebo_window"] = window_command()
    return [
        ExecuteProcess(
            cmd=command,
            name=name,
            additional_env=search_paths(),
            output="screen",
            on_exit=end_launch,
        )
        for name, command in commands.items()
    ]


def start(context):
    """Return Gazebo, the robot, the bridge, the watchdog and navigation."""
    world, setup = world_file(context), SETUPS[text(context, "odometry")]
    x, y, yaw = start_pose(context)
    place = ["-x", str(x), "-y", str(y), "-z", str(SPAWN_HEIGHT), "-Y", str(yaw)]
    spawning = ["-string", robot_for(world, ROBOT), *place]
    bridging = {"config_file": str(setup.bridge_file)}
    actions = [
        *gazebo(context, world),
        launch_node(context, "ros_gz_sim", "create", arguments=spawning),
        launch_node(context, "ros_gz_bridge", "parameter_bridge", parameters=[bridging]),
        hullnav_node(context, "command_watchdog"),
        *navigation_nodes(context, str(world)),
    ]
    if setup.needs_localizer and switch(context, "localizer"):
        actions.append(hullnav_node(context, "gazebo_localizer", use_sim_time=False))
    require_no_other_gazebo()
    return actions


def generate_launch_description():
    """Declare the arguments, then start."""
    names = {odometry: setup.name for odometry, setup in SETUPS.items()}
    name = PythonExpression([f"{names}['", LaunchConfiguration("odometry"), "']"])
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "odometry",
                default_value="truth",
                description="Gazebo's true pose, or the wheels' odometry as on a physical robot.",
                choices=list(SETUPS),
            ),
            declare_switch("localizer", True, "Correct the wheels' odometry. False for your own."),
            *declare_robot(preset=name, data=name, use_sim_time=True),
            *declare_simulation(),
            declare_switch("headless", False, "Run Gazebo without its window."),
            *declare_navigation(),
            OpaqueFunction(function=start),
        ]
    )
