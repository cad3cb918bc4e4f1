"""Nav2's parameter files, of Humble, Jazzy and Kilted."""

from hullnav.io.robots.nav2.sensors import CostmapFilter
from hullnav.io.robots.nav2.setup import Nav2Setup, read_nav2_parameters

__all__ = ["CostmapFilter", "Nav2Setup", "read_nav2_parameters"]
