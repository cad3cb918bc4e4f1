import numpy as np
import pytest

from hullnav.model.maps.box import Box
from hullnav.model.maps.grid import Grid
from hullnav.model.maps.zones import layered, merged, zones_of


@pytest.mark.parametrize("seed", range(3))
def test_zones_block_the_marked_pixels_and_nothing_else(seed):
    blocked = np.random.default_rng(seed).random((6, 7)) < 0.6
    mask = Grid(blocked, 0.2, (1.0, -2.0, 0.7))
    world = merged(layered(None, zones_of(mask), mask.extent))
    for (row, column), marked in np.ndenumerate(np.pad(blocked, 1)):
        x, y = Box(*mask.origin, 0, 0).to_world([0.2 * (column - 0.5), 0.2 * (row - 0.5)])
        assert world.clearance(x, y, 0.1) == pytest.approx(0 if marked else 0.1)


def test_a_block_of_pixels_is_one_zone():
    assert len(zones_of(Grid(np.pad(np.ones((40, 30), bool), 2), 0.05, (0, 0, 0)))) == 1
