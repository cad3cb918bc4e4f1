"""The nodes, as colcon builds them."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PROGRAMS = (
    "check_robot",
    "command_watchdog",
    "data_collector",
    "demo",
    "gain_tracker",
    "gazebo_localizer",
    "navigate",
    "planner_server",
    "simulator",
)

setup(
    name="hullnav_ros",
    version=ElementTree.parse(Path(__file__).resolve().with_name("package.xml")).findtext(
        "version"
    ),
    packages=find_packages(include=["hullnav_ros*"]),
    package_data={"hullnav_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hullnav_ros"]),
        ("share/hullnav_ros", ["package.xml"]),
    ],
    entry_points={"console_scripts": [f"{name} = hullnav_ros.{name}:main" for name in PROGRAMS]},
)
