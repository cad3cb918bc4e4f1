"""Range checks on the simulator's settings, which raise `InputError` with the setting's name."""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.errors import InputError


def require(name: str, value: float, low: float, high: float) -> None:
    """Refuse a value that is not from `low` to `high`."""
    if not low <= value <= high:
        raise InputError(f"the simulator's {name} must be from {low:g} to {high:g}, not {value}")


def require_whole(name: str, value: int, low: int, high: float) -> None:
    """Refuse a value that is not a whole number from `low` to `high`."""
    if not isinstance(value, int | np.integer):
        raise InputError(f"the simulator's {name} must be a whole number, not {value!r}")
    require(name, value, low, high)


def require_pose(name: str, pose: Sequence[float]) -> None:
    """Refuse anything but three finite numbers."""
    if len(pose) != 3 or not all(map(math.isfinite, pose)):
        raise InputError(f"the simulator's {name} must be a finite x, y and yaw, not {pose}")
