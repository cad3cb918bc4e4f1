"""Builds RViz markers from points and polygons, for the planner and the simulator."""

import math

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from hullnav.arrays import Array
from hullnav.model.maps.map import Obstacle

_COLOURS = {
    "obstacles": (0.85, 0.85, 0.85),
    "sets": (0.2, 0.6, 1.0),
    "forwards": (0.2, 0.6, 1.0),
    "reverse": (0.65, 0.25, 0.8),
    "spins": (0.75, 0.6, 0.0),
    "nodes": (1.0, 0.6, 0.1),
    "robot": (0.9, 0.2, 0.2),
    "clutter": (0.6, 0.4, 0.2),
    "walkers": (0.2, 0.75, 0.4),
}
"""Red, green and blue for each marker namespace."""


def to_marker(name: str, frame: str, kind: int, points: Array, size: float) -> Marker:
    """Return a marker of (n, 2) points in namespace `name`. With no points, it is a deletion."""
    red, green, blue = _COLOURS[name]
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
    marker.header.frame_id = frame
    marker.action = Marker.ADD if len(points) else Marker.DELETE
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
    return marker


def to_outlines(name: str, frame: str, polygons: list[Array]) -> Marker:
    """Return a marker of the edges of polygons, each of which is (n, 2) vertices."""
    edges = [np.roll(np.repeat(polygon, 2, axis=0), -1, axis=0) for polygon in polygons]
    return to_marker(name, frame, Marker.LINE_LIST, np.vstack([np.empty((0, 2)), *edges]), 0.03)


def outline_of(obstacle: Obstacle) -> Array:
    """Return an obstacle's outline as (n, 2) vertices, with its rounding drawn as segments."""
    if not obstacle.radius:
        return obstacle.vertices
    angles = np.linspace(0, math.tau, 24, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    farthest = (normals @ obstacle.vertices.T).argmax(axis=1)
    outline: Array = obstacle.vertices[farthest] + obstacle.radius * normals
    return outline
