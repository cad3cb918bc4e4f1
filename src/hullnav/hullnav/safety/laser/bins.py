"""The equal bins of bearing in which a visibility polygon is stored, and the footprint in them.

A *visibility polygon* is the floor that is free about one point, such as a laser. It is stored as
one *depth* for each bin: the metres out to which all of that bin is free.

Points are x + iy, in m. Multiplying by a unit vector's conjugate gives a point in the frame whose x
axis is that vector.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array
from hullnav.model.robot import Robot

BINS = 1024
"""Bins in a full turn. It must be a power of two."""

BIN = math.tau / BINS
"""The width of one bin, rad."""

RAYS = np.exp(1j * BIN * np.arange(BINS))[:, None]
"""(BINS, 1) unit vectors, as x + iy, along the bins' first edges."""


def binned(lengths: Array) -> Array:
    """Return the least depth in each bin of an outline, given its (BINS,) lengths along `RAYS`."""
    # Between two rays, an outline may come nearer than at either, so a share is taken off.
    return np.asarray(np.minimum(lengths, np.roll(lengths, -1)) * (1 - BIN))


@lru_cache(maxsize=16)
def footprint_from(robot: Robot, origin: complex) -> Array:
    """Return (BINS,) how far the footprint reaches from a point of the body; 0 from outside it."""
    corners = np.array(robot.footprint) @ (1, 1j) - origin
    # In each ray's own frame, a side crosses the ray where its y changes sign at a positive x.
    starts, sides = corners * RAYS.conj(), (np.roll(corners, -1) - corners) * RAYS.conj()
    crossed = (starts.imag > 0) != ((starts + sides).imag > 0)
    along = starts.real - starts.imag * sides.real / np.where(crossed, sides.imag, 1.0)
    crossed &= along > 0
    lengths = np.where(crossed, along, np.inf).min(axis=1)
    # A notch's tip may lie between two rays.
    np.minimum.at(lengths, np.floor(np.angle(corners) / BIN).astype(int), np.abs(corners))
    # The point is inside the footprint only if every ray crosses an odd number of sides.
    return binned(lengths) if (crossed.sum(axis=1) % 2 == 1).all() else np.zeros(BINS)


def bins_at(bearings: Array) -> NDArray[np.intp]:
    """Return the bin that holds each bearing."""
    return np.asarray(np.floor(bearings / BIN).astype(np.intp) % BINS)
