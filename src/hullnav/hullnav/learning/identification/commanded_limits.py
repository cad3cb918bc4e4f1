"""Takes a robot's limits from the commands in its logs, when its file (a URDF) gives none."""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.driver import PERIOD
from hullnav.learning.identification.stretch import stretches_of
from hullnav.model.log import Log

_RANGES = {
    "max_speed": (0.02, 30.0),
    "max_yaw_rate": (0.1, 30.0),
    # A step in the commands says nothing of what a base can bear, so the accelerations are capped
    # at those of Nav2's velocity smoother.
    "max_acceleration": (0.05, 2.5),
    "max_yaw_acceleration": (0.1, 3.2),
}
"""The range to which each limit is clipped, in SI units."""


def commanded_limits(logs: Sequence[Log]) -> dict[str, float]:
    """Return a `Robot`'s four limits: the most that the logs ask for, rounded up to 0.01.

    They only cap a model's envelope, which still holds no more than the base is seen to obey.
    """
    most = np.zeros(4)
    for stretch in (each for log in logs for each in stretches_of(log)[0]):
        changes = np.diff(stretch.asked, axis=0, prepend=stretch.asked[:1]) / PERIOD
        most = np.maximum(most, np.abs(np.hstack([stretch.asked, changes])).max(axis=0))
    return {
        key: math.ceil(round(100 * min(max(value, least), highest), 3)) / 100
        for (key, (least, highest)), value in zip(_RANGES.items(), most.tolist(), strict=True)
    }
