"""The tables on a report's page: the figures of a model, and of a plan or a record.

The *envelope* is the commands that the log shows the base to obey. *Lanes* are paths that certified
feedback tracks, and *spins* are turns on the spot. A *gear* is a steering point that the paper's
cells use.
"""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from hullnav.io.records.assumed import assumptions_of
from hullnav.model.envelope import Envelope
from hullnav.model.lane_bounds import LaneBounds
from hullnav.model.model import Model
from hullnav.report.checks import Proof
from hullnav.report.film import Film
from hullnav.report.markup import tag
from hullnav.report.wording import arrival_words, counted, kinds_of, parts_of
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan

_EXAMPLE_SPEED = 0.3
"""The speed at which bounds are quoted, m/s, as in the model's summary."""

_LIMIT_WORDS = {
    "obstacle": "an obstacle",
    "unseen_floor": "unseen floor",
    "too_near": "something too near to measure",
    "map": "the map",
    "people": "people",
    "dynamics": "the robot's dynamics",
    "stale_scan": "a lack of scans",
}


def plan_figures(plan: Plan, proof: Proof, sources: Mapping[str, str]) -> list[Element]:
    """Return the request, what is proved of it, and each segment's bounds."""
    facts = {
        "Frame": plan.frame,
        "Start": _pose(plan.start),
        "Goal": _pose(plan.goal),
        "Method": plan.method,
        "Route": f"{plan.length:.1f} m",
        "Made of": parts_of(plan),
        "Samples": str(plan.samples),
        "Arrival": "not proved: the plan does not verify"
        if proof.fault
        else arrival_words(plan, proof.arrival),
    }
    return [_facts({**sources, **facts}), *(_segments(plan) if isinstance(plan, LanePlan) else [])]


def record_figures(film: Film, sources: Mapping[str, str]) -> list[Element]:
    """Return what a record holds, what held the robot back, and what was assumed."""
    found = film.findings
    limits = [
        f"{words} at {counted(film.limit_counts[name], 'step')}"
        for name, words in _LIMIT_WORDS.items()
        if name in film.limit_counts
    ]
    facts = {
        "Goal": _pose(film.goal) if film.goal else "none",
        "Holds": f"{found.duration:.1f} s, {found.scans} scans, {found.legs} trajectories",
        "Shown": f"{len(film.frames)} of {found.commands} steps",
        "Limited by": ", ".join(limits) or "nothing",
    }
    if found.remarks:
        facts["Remarks"] = " ".join(found.remarks)
    facts["Written by"] = f"hullnav {film.record.release or 'before 0.3.0'}"
    assumed = {each.name: [each.describe()] for each in assumptions_of(film.record)}
    return [_facts({**sources, **facts}), _table({"Assumed": ["Value"]} | assumed)]


def model_figures(model: Model, in_lanes: bool) -> list[Element]:
    """Return the response, the envelope, and the bounds that lanes, or else cells, rest on."""
    envelope = model.envelope
    facts = {
        "Robot": model.robot.name,
        "Gains": f"{model.gain[0, 0]:.3f} for speed, {model.gain[2, 1]:.3f} for turning",
        "Latency": f"{model.latency:.2f} s",
        "Turning": "on the spot"
        if envelope.spins
        else f"no tighter than {envelope.turning_radius:.2f} m",
        "Reversing": "allowed" if envelope.reverse else "not shown by the log",
    }
    bounds = (
        _lane_bounds(model.lanes, envelope.spins) if in_lanes and model.lanes else [_gears(model)]
    )
    notes = [tag("p", finding, class_="note") for finding in model.findings]
    if model.version == 1:
        words = "A model of format 1: its braking and its reversing were assumed, not shown."
        notes.insert(0, tag("p", words, class_="note"))
    return [_facts(facts), _envelope(envelope), *bounds, *notes]


def _facts(facts: Mapping[str, str]) -> Element:
    return tag("dl", [part for key in facts for part in (tag("dt", key), tag("dd", facts[key]))])


def _table(rows: Mapping[str, Sequence[str]]) -> Element:
    lines = [
        tag("tr", [tag("th", name, scope="row"), *(tag("td", value) for value in values)])
        for name, values in rows.items()
    ]
    return tag("div", [tag("table", lines)], class_="wide")


def _pose(pose: Sequence[float]) -> str:
    return f"({pose[0]:.2f}, {pose[1]:.2f})" + "".join(f", {yaw:.2f} rad" for yaw in pose[2:])


def _envelope(envelope: Envelope) -> Element:
    directions = {"forwards": envelope} | (
        {"in reverse": envelope.reverse} if envelope.reverse else {}
    )
    limits = {
        "Speed [m/s]": "speed",
        "Speeding up [m/s²]": "acceleration",
        "Braking [m/s²]": "braking",
        "Yaw rate [rad/s]": "yaw_rate",
        "Yaw speeding up [rad/s²]": "yaw_acceleration",
        "Yaw braking [rad/s²]": "yaw_braking",
        "Sideways [m/s²]": "lateral",
    } | ({} if envelope.spins else {"Steering rate [1/(m s)]": "steering_rate"})
    rows = {
        name: [f"{getattr(each, key):.2f}" for each in directions.values()]
        for name, key in limits.items()
    }
    return _table({"Envelope": list(directions)} | rows)


def _lane_bounds(lanes: LaneBounds, spins: bool) -> list[Element]:
    speed, rows = _EXAMPLE_SPEED, {}
    for name, bend in (("on a straight", 0.0), ("in a bend of 1 m", 1.0)):
        rows[f"Drift a metre, {name}"] = lanes.drift_over(1.0, bend, speed)
        rows[f"Offset, {name}"] = lanes.offset_after(speed, speed * bend, lanes.memory * bend)
    if spins:
        rows["Drift a radian, in a spin"] = lanes.spin
    table = {name: [f"{value:.3f}" for value in values] for name, values in rows.items()}
    heading = {f"Lanes' bounds at {speed} m/s": ["along [m]", "across [m]", "heading [rad]"]}
    coverage = f"The least coverage of held-out motion by any of these is {lanes.coverage:.1%}."
    return [_table(heading | table), tag("p", coverage, class_="note")]


def _gears(model: Model) -> Element:
    gears = model.gears
    rows = {
        "Gear": [gear.name for gear in gears],
        "Steering point d [m]": [f"{gear.distance:.3f}" for gear in gears],
        "Residual growth ρ": [f"{gear.growth:.2f}" for gear in gears],
        "Residual floor δ [m/s]": [f"{gear.floor:.4f}" for gear in gears],
        "Held-out coverage": [f"{gear.coverage:.1%}" for gear in gears],
        "Offset bound [m]": [f"{gear.offset_bound:.3f}" for gear in gears],
        "Clearance [m]": [f"{model.clearance(gear):.3f}" for gear in gears],
        "Top speed [m/s]": [f"{gear.top_speed:.2f}" for gear in gears],
        "At any heading [m/s]": [f"{model.any_heading_limits(gear)[0]:.2f}" for gear in gears],
    }
    return _table(rows)


def _segments(plan: LanePlan) -> list[Element]:
    funnel = plan.funnel()
    rows = {"Segment": ["extent", "top speed", "tube [m]", "offset [m]"]}
    for number, (cell, kind) in enumerate(zip(plan.cells, kinds_of(plan), strict=True)):
        stations = np.array(cell.stations)
        speed, yaw_rate = funnel.speeds[stations].max(axis=0)
        if kind == "spin":
            motion = [f"{cell.leg.turns.sum():+.2f} rad", f"{yaw_rate:.2f} rad/s"]
        else:
            motion = [f"{cell.leg.lengths.sum():.2f} m", f"{speed:.2f} m/s"]
        tube = (funnel.errors[stations, 0] + funnel.wander[stations, 0]).max()
        offset = funnel.offsets[stations, 1].max()
        rows[f"{number} {kind}"] = [*motion, f"{tube:.3f}", f"{offset:.3f}"]
    note = (
        "The tube is how far the estimate may be to the side of the route, and the offset how far "
        "the robot may be to the side of the estimate. Each is the largest in its segment."
    )
    return [tag("div", [_table(rows)], class_="long"), tag("p", note, class_="note")]
