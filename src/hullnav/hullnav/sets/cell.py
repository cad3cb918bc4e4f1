"""A certificate placed in the world."""

from dataclasses import dataclass

from hullnav.arrays import Array
from hullnav.maps.box import Box
from hullnav.proof.certificate import Certificate
from hullnav.proof.hull import projected_outline


@dataclass(frozen=True, eq=False)
class Cell:
    """A free region, and the sets and gains certified in it.

    The waypoint is the region's centre, and the certificate's first two states are the position
    in the region's frame.
    """

    region: Box
    certificate: Certificate

    def outline(self) -> Array:
        """Return (k, 2) points round the set's shadow on the floor, in the map's frame."""
        return self.region.to_world(projected_outline(self.certificate.shapes))
