"""Drive a robot within 2 m of where it stands, write its log, and end. No map is needed."""

from hullnav_bringup.arguments import declare_rosbot
from hullnav_bringup.nodes import data_files, hullnav_node
from launch.actions import OpaqueFunction

from launch import LaunchDescription


def start(context):
    """Return the collector."""
    return [hullnav_node(context, "data_collector", **data_files(context, "log", "model"))]


def generate_launch_description():
    """Use the defaults of rosbot.launch.py, so that it finds the log."""
    return LaunchDescription([*declare_rosbot(), OpaqueFunction(function=start)])
