"""The method for a plant of your own: learn it from a log, certify sets, plan and track."""

from hullnav.cell.plant_cell import PlantCell, certify
from hullnav.command.plant_tracker import PlantTracker
from hullnav.maps.box import Box
from hullnav.maps.map import Map, Obstacle
from hullnav.model.dictionary import Term
from hullnav.model.plant import Plant
from hullnav.model.plant_data import data_matrices
from hullnav.model.plant_learning import learn_plant
from hullnav.model.polyhedron import Polyhedron
from hullnav.plan.plant_plan import PlantPlan
from hullnav.plan.plant_sampling import plan_plant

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
