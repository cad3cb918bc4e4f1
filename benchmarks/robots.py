"""The simulated robots of the campaigns."""

import numpy as np

import hullnav


def random_robot(seed: int, number: int) -> hullnav.SimulatorSettings:
    """Draw a robot. Number 0 is the nominal one, and number 1 is the worst in every way at once."""
    shares = np.random.default_rng([seed, number]).random(8)
    shares = np.full(8, float(number)) if number < 2 else shares
    slip, load, mismatch, side, delay, noise, jitter, dropout = shares.tolist()
    return hullnav.SimulatorSettings(
        friction=1.0 - 0.6 * slip,
        payload=3.0 * load,
        wheel_mismatch=0.04 * mismatch * (1 if side > 0.5 else -1),
        latency=0.02 + 0.28 * delay,
        pose_noise=0.01 * noise,
        odometry_jitter=0.05 * jitter,
        odometry_dropout=0.1 * dropout,
        seed=seed + number,
    )
