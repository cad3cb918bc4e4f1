"""A plan for a wheeled base, with everything that is needed to verify it, and its JSON file.

A `Plan` is a chain of *cells*: boxes of free floor, each with an invariant set and its certificate.
Its subclass `LanePlan` has lanes and spins in their place. Places are in the map's frame, in m.
"""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.errors import InputError
from hullnav.files.documents import (
    array_field,
    dump_document,
    fields_of,
    parse_document,
    read_document,
)
from hullnav.files.write import write_atomically
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import Goal, as_goal, as_start
from hullnav.proof.certificate import Certificate
from hullnav.safety.cells.cell import Cell, cell_problem
from hullnav.safety.plans.polyline import distances_along
from hullnav.version import RELEASE

_FORMAT_VERSION = 2

METHODS = ("guided", "hull", "overlap", "containment")
"""The planners' names: the default, and then the paper's three."""


@dataclass(frozen=True, eq=False)
class Chain:
    """Cells from a start to a goal, and a line through them.

    Attributes:
        cells: In driving order.
        route: (n, 2) from the start to the goal. The tracker aims along it; no proof rests on it.
        handovers: For each pair of cells, the index in `route` of the node where they hand over.
        samples: How many candidates the planner drew or tried.
    """

    cells: tuple[Cell, ...]
    route: Array
    handovers: tuple[int, ...]
    samples: int

    @property
    def nodes(self) -> Array:
        """(len(cells) − 1, 2) the points at which one cell hands over to the next."""
        return self.route[list(self.handovers)]

    @property
    def length(self) -> float:
        """The route's length in metres."""
        return float(distances_along(self.route)[-1])


@dataclass(frozen=True, eq=False)
class Plan(Chain):
    """A chain together with the model, map and request that it is certified for.

    Attributes:
        model: The robot and its bounds.
        world: The map that was planned on.
        frame: The name of the map's frame.
        start: Pose of the robot's centre.
        goal: Place of the robot's centre, with or without a heading.
        method: The planner's name.
        planning_time: Seconds that planning took. Not stored, so equal plans give equal files.
        release: The version of hullnav that made it; None if its file is from before 0.3.0.
    """

    model: Model
    world: Map
    frame: str
    start: Pose
    goal: Goal
    method: str
    planning_time: float = 0.0
    release: str | None = RELEASE

    def to_json(self) -> str:
        """Return the plan's file contents."""
        body = {
            "frame": self.frame,
            "start": list(self.start),
            "goal": list(self.goal),
            "method": self.method,
            "samples": self.samples,
            "model": self.model.to_dict(),
            **self._chain_fields(),
            "map": self.world.to_dict(),
        }
        return dump_document("plan", self.model.version, body, self.release)

    def _chain_fields(self) -> dict[str, Any]:
        """Return the chain as plain data. A certificate that cells share is stored once."""
        numbers: dict[Certificate, int] = {}
        cells = [
            {
                "region": {key: float(value) for key, value in asdict(cell.region).items()},
                "gear": self.model.gears.index(cell.gear),
                "certificate": numbers.setdefault(cell.certificate, len(numbers)),
            }
            for cell in self.cells
        ]
        return {
            "cells": cells,
            "certificates": [certificate.to_dict() for certificate in numbers],
            "route": self.route.tolist(),
            "handovers": list(self.handovers),
        }

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        """Read what `to_json` wrote. This does not verify it."""
        return _decode(parse_document(text, "plan", _FORMAT_VERSION, "the plan"), "the plan")

    def save(self, path: str | Path) -> None:
        """Write the plan as JSON, atomically."""
        write_atomically(path, self.to_json())


def load_plan(path: str | Path) -> Plan:
    """Read a plan that `Plan.save` wrote. This does not verify it."""
    return _decode(read_document(path, "plan", _FORMAT_VERSION), str(path))


def _decode(document: dict[str, Any], source: str) -> Plan:
    with fields_of(source):
        model, world = Model.from_dict(document["model"]), Map.from_dict(document["map"])
        frame = str(document["frame"])
        start, goal = as_start(document["start"]), as_goal(document["goal"])
        if "legs" in document:
            # That module imports this one, so it cannot be imported at the top.
            from hullnav.safety.plans.lane_plan import LanePlan, decode_funnel

            with np.errstate(all="ignore"):  # The numbers are yet to be verified.
                funnel = decode_funnel(document, model, start)
                plan = LanePlan.of(funnel, world, frame, start, goal, int(document["samples"]))
            return replace(plan, release=document.get("release"))
        route = array_field(document["route"], (None, 2), "route")
        stored = document["certificates"]
        certificates: dict[tuple[Any, ...], Certificate] = {}
        cells = []
        for entry in document["cells"]:
            region = Box(**{key: float(value) for key, value in entry["region"].items()})
            gear = model.gears[index_field(entry["gear"], len(model.gears), "gear")]
            number = index_field(entry["certificate"], len(stored), "certificate")
            key = (number, gear, region.half_length, region.half_width)
            if key not in certificates:
                problem = cell_problem(model, gear, region.half_length, region.half_width)
                certificates[key] = Certificate.from_dict(stored[number], problem)
            cells.append(Cell(region, certificates[key], gear))
        handovers = (index_field(index, len(route), "handover") for index in document["handovers"])
        return Plan(
            cells=tuple(cells),
            route=route,
            handovers=tuple(handovers),
            samples=int(document["samples"]),
            model=model,
            world=world,
            frame=frame,
            start=start,
            goal=goal,
            method=str(document["method"]),
            release=document.get("release"),
        )


def index_field(value: Any, count: int, name: str) -> int:
    """Return a stored index, or raise `InputError`."""
    if type(value) is not int or not 0 <= value < count:
        raise InputError(f"{name} must be a whole number from 0 to {count - 1}, not {value!r}")
    return value
