"""The library as colcon builds it. pip uses the pyproject.toml at the repository's root."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="hullnav",
    version=ElementTree.parse(Path(__file__).resolve().with_name("package.xml")).findtext(
        "version"
    ),
    packages=find_packages(include=["hullnav*"]),
    package_data={"hullnav": ["py.typed", "report/*.html", "report/*.css", "report/*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hullnav"]),
        ("share/hullnav", ["package.xml", "requirements.txt"]),
    ],
    install_requires=Path(__file__)
    .resolve()
    .with_name("requirements.txt")
    .read_text()
    .splitlines(),
    entry_points={"console_scripts": ["hullnav = hullnav.cli.main:main"]},
)
