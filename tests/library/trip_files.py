"""One short trip round a post, which the tests of the command line and the report share."""

import dataclasses
import functools
import json
from typing import NamedTuple

import numpy as np

import hullnav
from hullnav.cli.main import main
from hullnav.model.maps.map import Map, Obstacle
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import Lane, Spin
from hullnav.safety.plans.lane_plan import LanePlan

START, GOAL = (-2.0, 0.0, 0.0), (2.0, 0.0)
POSTS = "x,y,radius\n0,0,0.4\n"
KINDS = ("lanes", "cells")


@functools.cache
def log():
    return hullnav.collect(duration=60.0)


@functools.cache
def model(kind):
    return (
        hullnav.learn(log()) if kind == "lanes" else dataclasses.replace(model("lanes"), lanes=None)
    )


@functools.cache
def planner(kind):
    return hullnav.Planner(model(kind), Map.from_obstacles([Obstacle([[0.0, 0.0]], 0.4)]))


@functools.cache
def plan(kind):
    return _shunt() if kind == "shunt" else planner(kind).plan(START, GOAL)


@functools.cache
def trip(kind):
    return hullnav.simulate(plan(kind))


def _shunt():
    """Back away from the post, spin, and drive off: one leg of each kind, whatever is planned."""
    planned = plan("lanes")
    gain_entry = min(
        (segment.gain_entry for segment in planned.legs if segment.direction),
        key=lambda each: each.step,
    )
    # The last lane is long enough to settle in, so that arrival is proved.
    back, ahead = (
        Lane(way, np.full(arcs, 0.1), np.zeros(arcs), 0.25, gain_entry)
        for way, arcs in ((-1, 8), (1, 30))
    )
    funnel = Funnel(planned.model, START, PoseBound(0.005, 0.005), [back, Spin(1.5, 1.0), ahead])
    goal = planned.model.axle.to_body(funnel.path.end)
    return LanePlan.of(funnel, planned.world, "map", START, goal, 1)


def write_all(folder, kind):
    hullnav.save_log(log(), folder / "log.csv")
    plan(kind).model.save(folder / "model.json")
    (folder / "posts.csv").write_text(POSTS)
    plan(kind).save(folder / "plan.json")
    trip(kind).run.save(folder / "run.csv")


class Answer(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def ask(capture, *words):
    """Run a command in this process."""
    return Answer(main([str(word) for word in words]), *capture.readouterr())
