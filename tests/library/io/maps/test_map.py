import json
import math
import subprocess
import sys

import numpy as np
import pytest
import shapely

from hullnav.arrays import rotation
from hullnav.errors import InputError
from hullnav.io.maps.load import load_map
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map, Obstacle


def hull(points):
    return shapely.MultiPoint(points).convex_hull


def random_box(rng, area, largest):
    """A box in or near the area; some are segments, points, or square to the axes."""
    x, y = area.to_world(rng.uniform(-1.02, 1.02, 2) * (area.half_length, area.half_width))
    yaw = rng.choice([rng.uniform(-7, 7), rng.uniform(-7, 7), area.yaw, math.pi / 2])
    sizes = largest * rng.uniform(0, 1, 2) ** 3 * (rng.uniform(size=2) > 0.15)
    return Box(x, y, yaw, *sizes)


def check_against_shapely(world, shapes, radii, rng, largest, count):
    area = hull(world.area.corners())
    found = []
    for _ in range(count):
        box = random_box(rng, world.area, largest)
        limit = rng.choice([0.05, 0.5, 5.0, math.inf])
        shape = hull(box.corners())
        to_edge = shape.distance(area.exterior) if area.contains(shape) else 0.0
        expected = max(min(limit, to_edge, (shapely.distance(shapes, shape) - radii).min()), 0)
        assert world.box_clearance(box, limit) == pytest.approx(expected, abs=1e-9), box
        found.append(expected / limit if limit < math.inf else expected)
    assert 0 in found
    assert len(set(found)) > count / 20


@pytest.mark.parametrize("seed", range(4))
def test_clearance_from_obstacles_matches_shapely(seed):
    rng = np.random.default_rng(seed)
    obstacles = []
    for _ in range(40):
        points = rng.normal(size=(rng.integers(1, 9), 2)) * rng.uniform(0.01, 1.2, 2)
        points = points @ rotation(rng.uniform(0, 7)) + rng.uniform(-15, 15, 2)
        if len(points) > 2:
            points = shapely.get_coordinates(hull(points))[:-1]
        obstacles.append(Obstacle(points, rng.choice([0.0, rng.uniform(0, 0.6)])))
    world = Map.from_obstacles(obstacles, Box(0.5, -1, seed, 20, 18))
    shapes = [hull(each.vertices) for each in obstacles]
    check_against_shapely(world, shapes, [each.radius for each in obstacles], rng, 6, 300)


@pytest.mark.parametrize(
    ("shape", "pixels", "yaw", "largest"),
    [
        ((37, 53), 40, 0.0, 0.5),
        ((61, 45), 60, -2.2, 0.5),
        ((403, 517), 300, 0.7, 4),
        ((2001, 1999), 200, 0.0, 40),
        ((1500, 2100), 30, 1.56, 40),
    ],
)
def test_clearance_from_a_grid_matches_shapely(shape, pixels, yaw, largest):
    rng = np.random.default_rng(pixels)
    blocked = np.zeros(shape, dtype=bool)
    blocked.flat[rng.integers(blocked.size, size=pixels)] = True
    blocked[-9:, -9:] = blocked[10:22, 5:17] = True
    world = Map.from_grid(Grid(blocked, 0.05, (3.0, -7.0, yaw)))
    corners = np.argwhere(blocked)[:, None, ::-1] + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    squares = shapely.polygons(0.05 * corners @ rotation(yaw).T + (3.0, -7.0))
    check_against_shapely(world, squares, 0.0, rng, largest, 300)


def test_overlap_needs_no_corner_inside():
    bar = Obstacle(Box(0, 0, 0, 4, 0.01).corners())
    assert Map.from_obstacles([bar]).box_clearance(Box(1, 0, 1.4, 3, 0.0), 1) == 0
    block = Map.from_obstacles([Obstacle(Box(0, 0, 0, 4, 4).corners())])
    assert block.clearance(0.5, 0.5, 1) == 0
    assert block.box_clearance(Box(0, 0, 0, 6, 6), 1) == 0


def test_a_diagonal_wall_of_single_pixels_has_no_gap():
    world = Map.from_grid(Grid(np.eye(20, dtype=bool), 1.0, (0, 0, 0)))
    assert world.box_clearance(Box(10, 10, -math.pi / 4, 3, 0), 1) == pytest.approx(0, abs=1e-12)


def test_beyond_the_grid_is_blocked_even_inside_the_area():
    world = Map((), Grid(np.zeros((4, 4), dtype=bool), 1.0, (0, 0, 0)), Box(0, 0, 0, 50, 50))
    assert [world.clearance(x, 2, 9) for x in (-3, 1)] == [0, 1]


def test_the_default_area_is_five_metres_wider():
    assert Map.from_obstacles([Obstacle([[1, 2]], 0.5)]).area == Box(1, 2, 0, 5.5, 5.5)


def test_only_zero_occupancy_is_free():
    world = map_from_occupancy(np.array([[0, -1], [1, 100]], dtype=np.int8), 0.5, (1, 1, 0))
    assert world.grid.blocked.tolist() == [[False, True], [True, True]]
    assert world.clearance(1.25, 1.25, 1) == 0.25


def test_a_map_does_not_change_with_its_source_array():
    blocked = np.ones((3, 3), dtype=bool)
    grid = Grid(blocked, 1, (0, 0, 0))
    blocked[:] = False
    assert grid.blocked.all()
    assert not grid.blocked.flags.writeable


def stored_map():
    blocked = np.random.default_rng(0).uniform(size=(13, 7)) < 0.3
    obstacles = (Obstacle([[0, 0], [0, 1], [1 / 3, 0]], 0.1, "crate ü"),)
    return Map(obstacles, Grid(blocked, 0.1, (1, 2, 3)), Box(0, 0, 0.1, 5, 6))


def test_a_map_survives_json_exactly():
    world = stored_map()
    again = Map.from_dict(json.loads(json.dumps(world.to_dict())))
    assert again.to_dict() == world.to_dict()
    assert np.array_equal(again.grid.blocked, world.grid.blocked)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["grid"].update(shape=[14, 7]), "do not fit"),
        (lambda d: d["grid"].update(shape=[10**6, 10**6]), "150,000,000"),
        (lambda d: d["grid"].update(blocked="AAAA"), "damaged"),
        (lambda d: d["grid"].update(resolution=0), "resolution"),
        (lambda d: d["obstacles"][0].update(radius=-1), "negative"),
        (lambda d: d["obstacles"][0].update(vertices=[[0, 0], [1, 1], [1, 0], [0, 1]]), "convex"),
        (lambda d: d["obstacles"][0].update(vertices=[[0, math.nan]]), "NaN"),
        (lambda d: d["area"].update(half_width=-1), "negative"),
        (lambda d: d.update(obstacles={}), "obstacles"),
        (lambda d: d["obstacles"][0].pop("radius"), "missing radius"),
        (lambda d: d.pop("grid"), "missing grid"),
    ],
)
def test_a_damaged_stored_map_is_refused(change, message):
    fields = stored_map().to_dict()
    change(fields)
    with pytest.raises(InputError, match=message):
        Map.from_dict(fields)


def test_nan_never_has_clearance():
    with pytest.raises(InputError, match="finite"):
        stored_map().clearance(math.nan, 0, 1)
    with pytest.raises(InputError, match="limit"):
        stored_map().clearance(0, 0, math.nan)


def test_what_the_tracker_reads_needs_numpy_alone():
    code = (
        "import sys, hullnav.model.maps.map, hullnav.io.robots.load\n"
        "import hullnav.files.table, hullnav.files.write\n"
        "print(sorted({'yaml', 'PIL', 'scipy', 'shapely'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_graded_map_is_free_up_to_a_threshold_and_says_why_not():
    values = np.array([[0, 1, 40, 41, 100, -1, -100, 120]], dtype=np.int8)
    world = map_from_occupancy(values, 1.0, (0, 0, 0), max_occupancy=40)
    assert world.grid.blocked.tolist() == [[False] * 3 + [True] * 5]
    assert [world.why_blocked(x + 0.5, 0.5) for x in range(2, 9)] == [
        "in free space",
        "on a cell of occupancy 41, above max_occupancy 40",
        "inside an obstacle",
        *["in unknown space"] * 3,
        "outside the map",
    ]
    assert Map.from_dict(world.to_dict()).why_blocked(5.5, 0.5).endswith("or unknown space")


@pytest.mark.parametrize("threshold", [-1, 100, 0.25, math.nan, True, "40"])
def test_a_threshold_is_a_whole_percentage(threshold):
    with pytest.raises(InputError, match="max_occupancy"):
        map_from_occupancy(np.zeros((2, 2), dtype=int), 1.0, (0, 0, 0), threshold)


def test_whatever_has_no_clearance_has_a_cause():
    turned = map_from_occupancy(np.array([[100, 0], [0, 0]]), 1.0, (5, 5, math.pi / 2))
    assert turned.why_blocked(4.5, 5.5) == turned.why_blocked(4, 6) == "inside an obstacle"
    post, wall = Obstacle([[0, 0]], 0.5, "post"), Obstacle(Box(1, 1, 0.8, 3, 0.1).corners())
    world = Map.from_obstacles([wall, post])
    assert world.why_blocked(0.5, 0) == "inside the obstacle 'post'"
    assert world.why_blocked(2, 2) == "inside an obstacle"
    assert world.why_blocked(2, 0) == "in free space"


def test_a_map_too_wide_is_refused(tmp_path):
    with pytest.raises(InputError, match="10,000 m across"):
        map_from_occupancy(np.zeros((2, 201), dtype=int), 50.0, (0, 0, 0))
    (tmp_path / "poles.csv").write_text("x,y,radius\n0,0,0.1\n9000,9000,0.1\n")
    assert len(load_map(tmp_path / "poles.csv").obstacles) == 2
    (tmp_path / "poles.csv").write_text("x,y,radius\n0,0,100\n12000,0,100\n")
    with pytest.raises(InputError, match=r"poles.csv.*12,210.0 × 210.0 m.*in metres"):
        load_map(tmp_path / "poles.csv")
