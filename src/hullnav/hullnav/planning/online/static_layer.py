"""The maps, prepared for the guide."""

from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.model.maps.map import Map
from hullnav.planning.routes.field import ClearanceField


class StaticLayer:
    """A `Field` of a map and any keep-out zones.

    Args:
        worlds: The map comes first.
        cap: Metres beyond which obstacles do not matter.

    Attributes:
        walls: The map's own field.
        corners: Of its area.
        doubt: Metres to keep further off the maps than off what a laser shows.
    """

    def __init__(self, worlds: Sequence[Map], cap: float) -> None:
        self.worlds = tuple(worlds)
        self._fields = [ClearanceField(world, cap) for world in worlds]
        self.walls = self._fields[0]
        self.corners: Points = worlds[0].area.corners() @ np.array([1, 1j])
        self.extra_margin = 0.0

    def under(self, places: Points) -> Array:
        """Return the clearance at places x + iy."""
        return np.asarray(
            np.min([field.under(places) for field in self._fields], 0) - self.extra_margin
        )
