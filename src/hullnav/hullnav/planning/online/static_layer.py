"""The static layer: the online planner's distance field of the map and any keep-out zones."""

from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.model.maps.map import Map
from hullnav.planning.routes.field import ClearanceField


class StaticLayer:
    """Gives the clearance from mapped obstacles, in the map frame.

    Args:
        worlds: The map, followed by any keep-out zones.
        cap: Metres beyond which obstacles do not matter.

    Attributes:
        walls: The distance field of the map alone, for scan matching.
        corners: The corners of the map's area, as x + iy.
        extra_margin: Metres to keep further from mapped obstacles than from seen ones, because of
            the localiser's error. It is subtracted from every clearance.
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
