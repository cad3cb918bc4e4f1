"""Navigate a physical ROSbot 2R, or with another params_file any base, that is already running."""

from hullnav_bringup.arguments import declare_navigation, declare_rosbot, existing_file, text
from hullnav_bringup.nodes import navigation_nodes
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription


def start(context):
    """Return the navigation nodes."""
    map_file = str(existing_file(context, "map")) if text(context, "map") else ""
    return navigation_nodes(context, map_file)


def generate_launch_description():
    """Declare the arguments, then start."""
    return LaunchDescription(
        [
            *declare_rosbot(),
            DeclareLaunchArgument(
                "map",
                default_value="",
                description="A Nav2 YAML map or an SDF world. Empty uses the map topic.",
            ),
            *declare_navigation(),
            OpaqueFunction(function=start),
        ]
    )
