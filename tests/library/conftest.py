from dataclasses import replace

import pytest

import hullnav
from tests.unicycle import excited_rows, two_rooms


@pytest.fixture(scope="session")
def unicycle_rows():
    return excited_rows()


@pytest.fixture(scope="session")
def unicycle_model(unicycle_rows):
    return hullnav.learn(hullnav.Log.from_rows(unicycle_rows))


@pytest.fixture(scope="session")
def rooms_planner(unicycle_model):
    return hullnav.Planner(unicycle_model, two_rooms())


@pytest.fixture(scope="session")
def rooms_plan(rooms_planner):
    return rooms_planner.plan((-3.0, -1.5, 3.0), (3.0, -1.5, 1.0))


@pytest.fixture(scope="session")
def cell_planner(unicycle_model):
    return hullnav.Planner(replace(unicycle_model, lanes=None), two_rooms())


@pytest.fixture(scope="session")
def cell_plan(cell_planner):
    return cell_planner.plan((-3.0, -1.5, 3.0), (3.0, -1.5, 1.0))


@pytest.fixture(scope="session")
def rosbot_model():
    return hullnav.learn(hullnav.collect())
