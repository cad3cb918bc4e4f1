"""The paper's task: round a 16 m block, between walls at ±50 m. `worlds/paper.sdf` is the same."""

from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle

START = (-40.0, -40.0, 0.0)
GOAL = (40.0, 40.0)


def paper_world() -> Map:
    """Return the paper's map."""
    block = Obstacle(Box(0.0, 0.0, 0.0, 8.0, 8.0).corners(), name="block")
    return Map.from_obstacles([block], Box(0.0, 0.0, 0.0, 50.0, 50.0))
