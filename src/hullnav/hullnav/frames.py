"""Planar rigid transforms.

A frame is given by its pose (x, y, yaw) in its parent frame, in metres and radians. Points are
complex numbers x + iy.
"""

import cmath
from typing import TypeVar

from hullnav.arrays import Points, Pose

_Places = TypeVar("_Places", complex, Points)


def carry(frame: Pose, places: _Places) -> _Places:
    """Transform points from a frame into its parent."""
    return places * cmath.rect(1, frame[2]) + complex(frame[0], frame[1])


def compose(frame: Pose, pose: Pose) -> Pose:
    """Transform a pose from a frame into its parent."""
    place = carry(frame, complex(pose[0], pose[1]))
    return place.real, place.imag, frame[2] + pose[2]


def inverse(frame: Pose) -> Pose:
    """Return the inverse transform: the parent's pose in the frame."""
    place = -complex(frame[0], frame[1]) * cmath.rect(1, -frame[2])
    return place.real, place.imag, -frame[2]
