"""Headings from the quaternions that ROS records."""

import numpy as np

from hullnav.arrays import Array


def yaw_of(quaternions: Array) -> Array:
    """Return the headings of (n, 4) quaternions x, y, z, w of any length; NaN for a zero one."""
    x, y, z, w = quaternions.T
    with np.errstate(invalid="ignore", over="ignore"):
        yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        length = np.linalg.norm(quaternions, axis=1)
    return np.where((length > 1e-6) & np.isfinite(length), yaw, np.nan)
