"""The check of a running fixed plan against each new map."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest

import hullnav
from hullnav_ros.planning.map_watch import MapWatch
from tests.ros.stack import FAR, hall_map
from tests.unicycle import Unicycle, host


def at_once(job, *arguments):
    future = Future()
    future.set_result(job(*arguments))
    return future


@pytest.mark.parametrize("map_comes_first", [False, True])
def test_a_new_map_is_checked_against_the_entry_that_is_driven(model_file, map_comes_first):
    first, new = hall_map(), hall_map((0.2, 0.2, 0.4, 0.5))
    plan = hullnav.Planner(hullnav.load_model(model_file), first).plan((0, 0, 0), FAR)
    tracker = hullnav.Tracker(plan)
    host(tracker, Unicycle((0.0, 0.1, 0.0)), steps=10)
    maps = SimpleNamespace(current=lambda: new if map_comes_first else first)
    watch = MapWatch(plan, first, maps, SimpleNamespace(submit=at_once))
    watch.set_off_with(*plan.entry)
    assert [watch.poll(), watch.poll()] == [None, None]

    watch.set_off_with(*tracker.plan.entry)
    maps.current = lambda: new
    watch.poll()
    assert watch.poll().reason == "map_changed"
    assert 0 not in watch.clear_cells
