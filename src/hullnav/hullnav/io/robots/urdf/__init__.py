"""URDF, the description of a robot's links and joints."""

from hullnav.io.robots.urdf.body import read_urdf

__all__ = ["read_urdf"]
