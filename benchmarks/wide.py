"""Time and memory on a site 1 km across. Each trip runs in a process of its own."""

import time

import numpy as np

import hullnav
from benchmarks.robots import default_model
from benchmarks.runner import Settings, in_parallel, peak_megabytes, table
from benchmarks.scenes import block, room
from hullnav.model.maps.map import Grid

_SIDE = 1000.0
"""The side of the site, m."""
_PIXEL = 0.1
"""The resolution of its grid, m."""
_PITCH = 50.0
"""Metres between the centres of the square sheds, which stand in rows all over the site."""
_SHED = 20.0
"""The side of a shed, m."""

_TRIPS = {
    "4 m": ((-2.0, 0.0, 0.0), (2.0, 0.0, 0.0)),
    "Corner to corner": ((-450.0, -450.0, 0.0), (450.0, 400.0, 0.0)),
}
_KINDS = ("400 shapes", "100 million pixels")


def wide(settings: Settings) -> str:
    """Plan a short trip and a long one, among shapes and on a grid."""
    jobs = [(kind, trip) for kind in _KINDS for trip in list(_TRIPS)[: settings.count(2, 1)]]
    rows = [in_parallel("wide", _first_plan, [job], 1)[0] for job in jobs]
    return table(("Map", "Trip", "Path", "First plan", "Peak memory"), rows)


def _site(kind: str) -> hullnav.Map:
    if kind == _KINDS[0]:
        middles = np.arange((_PITCH - _SIDE) / 2, _SIDE / 2, _PITCH).tolist()
        sheds = [block(x, y, _SHED / 2, _SHED / 2) for x in middles for y in middles]
        return room(_SIDE / 2, *sheds)
    inside = np.abs(np.arange(_PIXEL / 2, _SIDE, _PIXEL) % _PITCH - _PITCH / 2) < _SHED / 2
    origin = (-_SIDE / 2, -_SIDE / 2, 0.0)
    return hullnav.Map.from_grid(Grid(inside[:, None] & inside, _PIXEL, origin))


def _first_plan(job: tuple[str, str]) -> list[str]:
    kind, trip = job
    model, world = default_model(), _site(kind)
    began = time.process_time()
    plan = hullnav.Planner(model, world).plan(*_TRIPS[trip])
    seconds = time.process_time() - began
    return [kind, trip, f"{plan.length:,.0f} m", f"{seconds:.1f} s", f"{peak_megabytes():.0f} MB"]
