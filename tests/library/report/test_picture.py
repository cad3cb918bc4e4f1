import dataclasses
import math

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor

import hullnav
from hullnav.arrays import rotation
from hullnav.learning.identification.learning import study
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map, Obstacle
from hullnav.report import style
from hullnav.report.fit import draw_fit
from hullnav.report.picture import draw_trip
from hullnav.report.scene import scene_of
from tests.library import trip_files


@pytest.fixture(scope="module")
def evidence():
    return study([trip_files.log()], trip_files.model("lanes").robot)


def count(path, colour):
    pixels = np.array(Image.open(path).convert("RGB"))
    return (pixels == ImageColor.getrgb(colour)).all(axis=2).sum()


@pytest.mark.parametrize("kind", trip_files.KINDS)
def test_the_path_is_drawn_whatever_the_users_settings(tmp_path, kind):
    path = np.vstack([trip_files.trip(kind).true_path, [math.nan, 0]])
    with matplotlib.rc_context({"text.usetex": True}):
        draw_trip(tmp_path / "$trip^$.png", trip_files.plan(kind), path)
    draw_trip(tmp_path / "plan.png", trip_files.plan(kind))
    assert count(tmp_path / "$trip^$.png", style.PATH) > 500
    assert count(tmp_path / "plan.png", style.PATH) == 0
    assert count(tmp_path / "plan.png", style.BLOCKED) > 5000
    assert len(list(tmp_path.iterdir())) == 2


def drawn(tmp_path, plan):
    """Return a picture as SVG, which keeps its colours and its words."""
    draw_trip(tmp_path / "trip.svg", plan)
    return (tmp_path / "trip.svg").read_text()


def test_lanes_reversing_and_spins_are_told_apart(tmp_path):
    shunt, cells = (drawn(tmp_path, trip_files.plan(kind)) for kind in ("shunt", "cells"))
    assert "2 certified lanes (1 in reverse) and 1 spin along" in shunt
    for mark in ("lanes forwards", "lanes in reverse", "spins", style.REVERSE, style.SPIN):
        assert mark in shunt
        assert mark not in cells
    assert "certified sets" in cells


def test_lanes_too_thin_to_see_get_close_ups(tmp_path):
    world = Map.from_obstacles([Obstacle([[0.0, 0.0]], 0.4)], Box(0.0, 0.0, 0.0, 12.0, 3.0))
    long = hullnav.Planner(trip_files.model("lanes"), world).plan((-10, 0, 0), (10, 0))
    far, near = drawn(tmp_path, long), drawn(tmp_path, trip_files.plan("lanes"))
    for title in ("At the start", "Nearest an obstacle", "At the goal"):
        assert title in far
        assert title not in near


@pytest.mark.parametrize("lacking", [{}, {"gears": []}, {"lanes": None}])
def test_the_fit_shows_the_bounds_that_there_are(tmp_path, evidence, lacking):
    draw_fit(tmp_path / "fit.svg", dataclasses.replace(evidence, **lacking))
    picture = (tmp_path / "fit.svg").read_text()
    assert ("Lanes' offsets" in picture) == ("lanes" not in lacking)
    assert ("gear by gear" in picture) == ("gears" not in lacking)
    assert "limited" not in picture


def test_the_fit_shows_commands_that_the_base_limited(tmp_path, evidence):
    eager = [dataclasses.replace(each, asked=each.asked * (1, 2)) for each in evidence.stretches]
    draw_fit(tmp_path / "fit.svg", dataclasses.replace(evidence, stretches=eager))
    assert "limited" in (tmp_path / "fit.svg").read_text()
    assert (tmp_path / "fit.svg").read_text().count(style.REVERSE) == len(eager) + 1


def test_text_is_not_parsed_as_mathematics(tmp_path):
    with style.new_picture(tmp_path / "text.svg", 2, 1) as figure:
        figure.suptitle(r"$\no{$")
    assert r"$\no{$" in (tmp_path / "text.svg").read_text()


def test_a_lone_pixel_of_a_large_rotated_grid_stays_in_place():
    blocked, origin = np.zeros((6000, 6000), dtype=bool), (0.0, -8.0, 0.7)
    blocked[3301, 2702] = True
    world = Map.from_grid(Grid(blocked, 0.002, origin))
    grid = scene_of(dataclasses.replace(trip_files.plan("lanes"), world=world)).grid
    ((row, column),) = np.argwhere(grid.blocked)
    shown = rotation(0.7) @ (column + 0.5, row + 0.5) * grid.resolution + grid.origin[:2]
    true = rotation(0.7) @ (2702.5, 3301.5) * 0.002 + origin[:2]
    assert math.dist(shown, true) < grid.resolution / math.sqrt(2)
    assert max(grid.blocked.shape) < 1400


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(hullnav.InputError, match="must end in"):
        draw_trip(tmp_path / "trip.bmp", trip_files.plan("lanes"))
