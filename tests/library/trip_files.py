"""One short trip round a post, which the tests of the command line and the report share."""

import functools
import json
from typing import NamedTuple

import hullnav
from hullnav.cli.main import main
from hullnav.maps.map import Map, Obstacle

START, GOAL = (-2.0, 0.0, 0.0), (2.0, 0.0)
POSTS = "x,y,radius\n0,0,0.4\n"


@functools.cache
def log():
    return hullnav.collect(duration=60.0)


@functools.cache
def planner():
    world = Map.from_obstacles([Obstacle([[0.0, 0.0]], 0.4)])
    return hullnav.Planner(hullnav.learn(log()), world)


@functools.cache
def plan():
    return planner().plan(START, GOAL)


@functools.cache
def trip():
    return hullnav.simulate(plan())


def write_all(folder):
    hullnav.save_log(log(), folder / "log.csv")
    plan().model.save(folder / "model.json")
    (folder / "posts.csv").write_text(POSTS)
    plan().save(folder / "plan.json")
    trip().run.save(folder / "run.csv")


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
