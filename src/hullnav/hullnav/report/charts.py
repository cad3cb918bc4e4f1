"""The report's plots over time, as SVG that stretches to any width.

- The *set margin* is 1 − level, and is at least 0 while the estimate is in its certified set.
- The *offset* is the measured pose's distance from that estimate.
- The *residual* is how fast the estimate is corrected towards the measurements.
"""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.ticker import MaxNLocator

from hullnav.arrays import Array
from hullnav.model.robot import Robot
from hullnav.report.markup import tag

_WIDTH, _HEIGHT = 1000, 200
_LARGEST = 1e6
"""Values are drawn up to this size, so that an infinite one still shows."""


class Timeline(NamedTuple):
    """The time axis that all plots share.

    Attributes:
        times: (n,) seconds from the first step.
        shown: The indices of the steps that the page's player can show.
    """

    times: Array
    shown: list[int]


def bound_charts(timeline: Timeline, readings: Array) -> list[Element]:
    """Return the plots of the set margin, the offset and the residual.

    The (n, 5) `readings` are the level, the offset and its bound, and the residual and its bound.
    """
    level, offset, offset_bound, residual, residual_bound = readings.T
    return [
        _chart("Set margin", "", timeline, 1 - level, [np.zeros(len(level))]),
        _chart("Offset", "m", timeline, offset, [offset_bound]),
        _chart("Residual", "m/s", timeline, residual, [residual_bound]),
    ]


def command_charts(
    timeline: Timeline, robot: Robot, twists: Array, accelerations: Array
) -> list[Element]:
    """Return (n, 2) commands and their rates of change, each between its limits."""
    ones = np.ones(len(twists))
    return [
        _chart(title, unit, timeline, values, [limit * ones, -limit * ones])
        for title, unit, values, limit in (
            ("Speed", "m/s", twists[:, 0], robot.max_speed),
            ("Yaw rate", "rad/s", twists[:, 1], robot.max_yaw_rate),
            ("Acceleration", "m/s²", accelerations[:, 0], robot.max_acceleration),
            ("Yaw acceleration", "rad/s²", accelerations[:, 1], robot.max_yaw_acceleration),
        )
    ]


def number_list(values: Array, decimals: int) -> str:
    """Return numbers between spaces, for the page's script."""
    return " ".join(f"{value:.{decimals}f}" for value in values.tolist())


def _chart(
    title: str, unit: str, timeline: Timeline, values: Array, bounds: list[Array]
) -> Element:
    times, shown = timeline
    lines = np.clip([values, *bounds], -_LARGEST, _LARGEST)
    finite = lines[np.isfinite(lines)]
    low, high = float(finite.min(initial=0.0)), float(finite.max(initial=1e-3))
    low, high = low - 0.08 * (high - low), high + 0.08 * (high - low)
    duration = max(float(times[-1]), 0.1)
    xs, rows = _WIDTH * times / duration, _HEIGHT * (high - lines) / (high - low)
    paths = [tag("path", d=_trace(xs, ys), class_="bound") for ys in rows[1:]]
    paths.append(tag("path", d=_trace(xs, rows[0]), class_="value"))
    marks = [
        tag("span", f"{value:g}", class_="y", style=f"top:{(high - value) / (high - low):.2%}")
        for value in _ticks(low, high, 4)
    ] + [
        tag("span", f"{time:g} s", class_="x", style=f"left:{time / duration:.2%}")
        for time in _ticks(0.0, 0.97 * duration, 6)
    ]
    box = f"0 0 {_WIDTH} {_HEIGHT}"
    svg = tag("svg", paths, viewBox=box, preserveAspectRatio="none", role="img", aria_label=title)
    caption = [tag("span", f"{title} [{unit}]" if unit else title), tag("span", class_="reading")]
    return tag(
        "figure",
        [tag("figcaption", caption), tag("div", [*marks, svg, tag("i")], class_="plot")],
        class_="chart",
        data_values=number_list(values[shown], 3),
    )


def _ticks(low: float, high: float, count: int) -> list[float]:
    values = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [round(float(value), 9) + 0.0 for value in values if low <= value <= high]


def _trace(xs: Array, ys: Array) -> str:
    """Return SVG path data with the extremes of each pixel column, so that no spike is lost."""
    xs, ys = xs[np.isfinite(ys)], ys[np.isfinite(ys)]
    if not len(xs):
        return ""
    columns = np.split(np.arange(len(xs)), np.flatnonzero(np.diff(xs.astype(int))) + 1)
    kept = np.unique([rows[[ys[rows].argmin(), ys[rows].argmax()]] for rows in columns])
    return "M" + " ".join(f"{xs[row]:.1f},{ys[row]:.1f}" for row in kept)
