"""The adapter, as colcon builds it."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import setup

setup(
    name="hullnav_nav2",
    version=ElementTree.parse(Path(__file__).resolve().with_name("package.xml")).findtext(
        "version"
    ),
    packages=["hullnav_nav2"],
    package_data={"hullnav_nav2": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hullnav_nav2"]),
        ("share/hullnav_nav2", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["nav2_adapter = hullnav_nav2.main:main"]},
)
