import dataclasses
import math

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor

import hullnav
from hullnav.arrays import rotation
from hullnav.maps.map import Grid, Map
from hullnav.report import style
from hullnav.report.picture import draw_trip
from hullnav.report.scene import scene_of
from tests.library import trip_files


def count(path, colour):
    pixels = np.array(Image.open(path).convert("RGB"))
    return (pixels == ImageColor.getrgb(colour)).all(axis=2).sum()


def test_the_path_is_drawn_whatever_the_users_settings(tmp_path):
    path = np.vstack([trip_files.trip().true_path, [math.nan, 0]])
    with matplotlib.rc_context({"text.usetex": True}):
        draw_trip(tmp_path / "$trip^$.png", trip_files.plan(), path)
    draw_trip(tmp_path / "plan.png", trip_files.plan())
    assert count(tmp_path / "$trip^$.png", style.PATH) > 500
    assert count(tmp_path / "plan.png", style.PATH) == 0
    assert count(tmp_path / "plan.png", style.BLOCKED) > 5000
    assert len(list(tmp_path.iterdir())) == 2


def test_text_is_not_parsed_as_mathematics(tmp_path):
    with style.new_picture(tmp_path / "text.svg", 2, 1) as figure:
        figure.suptitle(r"$\no{$")
    assert r"$\no{$" in (tmp_path / "text.svg").read_text()


def test_a_lone_pixel_of_a_large_rotated_grid_stays_in_place():
    blocked, origin = np.zeros((6000, 6000), dtype=bool), (0.0, -8.0, 0.7)
    blocked[3301, 2702] = True
    world = Map.from_grid(Grid(blocked, 0.002, origin))
    grid = scene_of(dataclasses.replace(trip_files.plan(), world=world)).grid
    ((row, column),) = np.argwhere(grid.blocked)
    shown = rotation(0.7) @ (column + 0.5, row + 0.5) * grid.resolution + grid.origin[:2]
    true = rotation(0.7) @ (2702.5, 3301.5) * 0.002 + origin[:2]
    assert math.dist(shown, true) < grid.resolution / math.sqrt(2)
    assert max(grid.blocked.shape) < 1400


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(hullnav.InputError, match="must end in"):
        draw_trip(tmp_path / "trip.bmp", trip_files.plan())
