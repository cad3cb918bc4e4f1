"""The method for a plant of your own: learn it from a log, certify sets, plan and track."""

from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.plants.cell import PlantCell, certify
from hullnav.plants.data import data_matrices
from hullnav.plants.dictionary import Term
from hullnav.plants.learning import learn_plant
from hullnav.plants.plan import PlantPlan
from hullnav.plants.plant import Plant
from hullnav.plants.polyhedron import Polyhedron
from hullnav.plants.sampling import plan_plant
from hullnav.plants.tracker import PlantTracker

__all__ = [
    "Box",
    "Map",
    "Obstacle",
    "Plant",
    "PlantCell",
    "PlantPlan",
    "PlantTracker",
    "Polyhedron",
    "Term",
    "certify",
    "data_matrices",
    "learn_plant",
    "plan_plant",
]
