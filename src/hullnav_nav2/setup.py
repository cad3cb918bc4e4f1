"""The adapter, as colcon builds it."""

from setuptools import setup

setup(
    name="hullnav_nav2",
    version="0.1.0",
    packages=["hullnav_nav2"],
    package_data={"hullnav_nav2": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hullnav_nav2"]),
        ("share/hullnav_nav2", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["nav2_adapter = hullnav_nav2.main:main"]},
)
