"""The plot that `hullnav learn` draws: a log's samples against the bounds learnt from them.

Its panels show commanded against measured motion; the *offsets* (the measured pose's distance from
the certified estimate) when driving lanes; and the same for each *gear*, which is a steering point
that the paper's cells use. *Held-out* samples were kept from the fit, to test it.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from hullnav.arrays import Array
from hullnav.driver import PERIOD
from hullnav.learning.identification.gears import GearEvidence
from hullnav.learning.identification.lane_learning import LaneEvidence
from hullnav.learning.identification.learning import Evidence
from hullnav.report.style import BAD, FAINT, INK, PATH, REVERSE, SET, legend_below, new_picture

_MOTION_INCHES, _LANES_INCHES, _GEARS_INCHES = 4.2, 4.2, 4.4
_PARTS = ("along [m]", "across [m]", "heading [rad]")


def draw_fit(path: str | Path, evidence: Evidence) -> None:
    """Draw commanded against measured motion, and the lanes' and gears' samples and bounds."""
    heights = [_MOTION_INCHES]
    heights += [_LANES_INCHES] * bool(evidence.lanes) + [_GEARS_INCHES] * bool(evidence.gears)
    with new_picture(path, 11.0, sum(heights)) as figure:
        panels = np.ravel(np.asarray(figure.subfigures(len(heights), 1, height_ratios=heights)))
        _draw_motion(panels[0], evidence)
        if evidence.lanes:
            _draw_lanes(panels[1], evidence.lanes, evidence.model.lane_tolerance)
        if evidence.gears:
            grid = panels[-1].subplots(2, len(evidence.gears), sharey="row", squeeze=False)
            for gear, residuals, offsets in zip(evidence.gears, *grid, strict=True):
                _draw_gear(residuals, offsets, gear)
            panels[-1].suptitle("Cells, gear by gear", x=0.005, ha="left", fontsize=10)
            grid[0, 0].set_ylabel("residual [m/s]")
            grid[1, 0].set_ylabel("offset [m]")
            legend_below(figure, grid[0, 0].get_legend_handles_labels()[0], 3)


def _legend_above(*plots: Axes) -> None:
    """Name each kind of line in these plots once, above the first."""
    lines = (line for axes in plots for line in axes.get_legend_handles_labels()[0])
    handles = list({line.get_label(): line for line in lines}.values())
    plots[0].legend(
        handles=handles, loc="lower right", bbox_to_anchor=(1, 0.95), ncols=len(handles)
    )


def _draw_motion(figure: SubFigure, evidence: Evidence) -> None:
    model, (speed, turning) = (
        evidence.model,
        figure.subplots(2, 1, sharex=True, squeeze=False)[:, 0],
    )
    several = len({stretch.source for stretch in evidence.stretches}) > 1
    shift = end = 0.0
    previous = evidence.stretches[0]
    for stretch, outliers in zip(evidence.stretches, evidence.response.outliers, strict=True):
        # Each log's times count from its own start, so the next log is drawn after this one.
        if stretch.source != previous.source or stretch.times[0] + shift < end:
            shift = end
            for axes in (speed, turning):
                axes.axvline(shift, color=INK, lw=0.8, ls=":")
        times = stretch.times[:-1] + shift
        previous, end = stretch, float(times[-1])
        measured = stretch.body_steps() / PERIOD
        expected = stretch.commanded_steps(model.latency) @ model.gain.T / PERIOD
        for axes, command, row in ((speed, 0, 0), (turning, 1, 2)):
            # An outlier may be far off the scale, so it is a line across the whole plot.
            across = axes.get_xaxis_transform()
            axes.vlines(times[outliers], 0, 1, transform=across, color=BAD, lw=1.2, label="outlier")
            axes.plot(times, stretch.asked[:-1, command], color=FAINT, lw=1, label="commanded")
            if not np.allclose(stretch.commands[:, command], stretch.asked[:, command]):
                limited = stretch.commands[:-1, command]
                axes.plot(times, limited, color=REVERSE, lw=1, label="limited")
            ordinary = np.where(outliers, np.nan, measured[:, row])
            axes.plot(times, ordinary, color=PATH, lw=1.4, label="measured")
            axes.plot(times, expected[:, row], color=SET, lw=0.8, label="model")
    count = sum(int(outliers.sum()) for outliers in evidence.response.outliers)
    speed.set_title(
        f"Speed gain {model.gain[0, 0]:.3f}, turn gain {model.gain[2, 1]:.3f}, "
        f"latency {model.latency:.2f} s, {count} outlier{'s' * (count != 1)}"
    )
    speed.set_ylabel("speed [m/s]")
    turning.set(ylabel="yaw rate [rad/s]", xlabel="time [s]" + ", log after log" * several)
    turning.set_xlim(0, end)
    _legend_above(speed, turning)


def _draw_lanes(figure: SubFigure, evidence: LaneEvidence, tolerance: Array) -> None:
    plots = figure.subplots(len(_PARTS), 1, sharex=True, squeeze=False)[:, 0]
    times, held_out = PERIOD * np.arange(len(evidence.offsets)), evidence.held_out
    for part, (axes, name) in enumerate(zip(plots, _PARTS, strict=True)):
        offsets, allowed = evidence.offsets[:, part], evidence.allowed[:, part]
        for rows, colour, label in ((~held_out, FAINT, "fitted"), (held_out, PATH, "held out")):
            axes.plot(times[rows], offsets[rows], ".", ms=2.5, color=colour, label=label)
        axes.plot(times, allowed, color=SET, lw=1, label="bound")
        if tolerance[part]:
            axes.plot(times, allowed + tolerance[part], ":", color=SET, label="with tolerance")
        axes.set(ylabel=name, ylim=(0, None))
    plots[0].set_title(f"Lanes' offsets: {evidence.bounds.coverage:.1%} of held-out covered")
    plots[-1].set(xlabel="time [s], without rest and outliers", xlim=(0, times[-1]))
    _legend_above(*plots)


def _draw_gear(residuals: Axes, offsets: Axes, evidence: GearEvidence) -> None:
    gear, speeds, held_out = evidence.gear, evidence.speeds, evidence.held_out
    for axes, values in ((residuals, evidence.residuals), (offsets, evidence.offsets)):
        for rows, colour, label in ((~held_out, FAINT, "fitted"), (held_out, PATH, "held out")):
            axes.plot(speeds[rows], values[rows], ".", ms=3, color=colour, label=label)
    span = np.linspace(0, speeds.max(), 100).tolist()
    residuals.plot(span, [gear.residual_bound(speed) for speed in span], color=SET, label="bound")
    residuals.set_title(f"{gear.name}: {gear.coverage:.1%} of held-out covered", fontsize=9)
    offsets.axhline(gear.offset_bound, color=SET)
    offsets.set_xlabel("steering point's speed [m/s]")
