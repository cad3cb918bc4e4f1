"""Whether solving for a certified set (synthesis) slows down with the length of the log."""

import statistics
import time

import numpy as np

from benchmarks.runner import Settings, table
from examples import planar_body
from hullnav.plants import certify

LENGTHS = (1_000, 100_000)


def synthesis(settings: Settings) -> str:
    """Time learning, and one hull for the planar body, from a short log and a long one."""
    plants, learning = {}, {}
    for length in LENGTHS:
        run = planar_body.record(length)
        began = time.process_time()
        plants[length] = planar_body.learn(run)
        learning[length] = time.process_time() - began

    # The first round compiles the programme. Taking turns evens out the machine's load.
    seconds: dict[int, list[float]] = {length: [] for length in LENGTHS}
    extent = [1.0, 1.0, 0.6, 0.6, np.inf, np.inf]
    for _ in range(1 + settings.count(9, 1)):
        for length, plant in plants.items():
            began = time.process_time()
            certify(plant, [1.0, -1.0], directions="diagonals", contraction=0.97, extent=extent)
            seconds[length].append(time.process_time() - began)
    medians = [statistics.median(seconds[length][1:]) for length in LENGTHS]

    rows = [
        (
            f"{length:,}",
            f"{learning[length]:.3f} s",
            f"{median:.3f} s",
            f"{median / medians[0]:.2f}",
        )
        for length, median in zip(LENGTHS, medians, strict=True)
    ]
    return table(("Samples", "Learning, once", "Synthesis: median", "÷ the short log's"), rows)
