"""Poses as changes of frame."""

import cmath
from typing import TypeVar

from hullnav.arrays import Points, Pose

_Places = TypeVar("_Places", complex, Points)


def carry(frame: Pose, places: _Places) -> _Places:
    """Return places of a frame in its parent."""
    return places * cmath.rect(1, frame[2]) + complex(frame[0], frame[1])


def compose(frame: Pose, pose: Pose) -> Pose:
    """Return a pose of a frame in its parent."""
    place = carry(frame, complex(pose[0], pose[1]))
    return place.real, place.imag, frame[2] + pose[2]


def inverse(frame: Pose) -> Pose:
    """Return the parent's pose in a frame."""
    place = -complex(frame[0], frame[1]) * cmath.rect(1, -frame[2])
    return place.real, place.imag, -frame[2]
