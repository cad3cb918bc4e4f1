"""Lanes against the worst admissible measurements."""

import copy
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.axle import along_arc
from hullnav.model.maps.box import Box
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import Lane, Spin
from hullnav.safety.lanes.sweep import Sweep, convex_outline
from hullnav.safety.plans.executor import FunnelExecutor
from hullnav.safety.plans.lane_plan import LanePlan

SIGNS = list(itertools.product((-1, 1), repeat=3))
ROUNDING = 1 + 1e-6


@pytest.fixture(scope="module")
def model(unicycle_model):
    return unicycle_model


@pytest.fixture(scope="module")
def gain_schedule(model, tmp_path_factory):
    return solve_gain_schedule(model, tmp_path_factory.mktemp("gains"))


def lane(bends, arc, gain_entry, direction=1, top=9.0, tolerance=1.0):
    return Lane(
        direction, np.full(len(bends), arc), arc * np.array(bends), top, gain_entry, tolerance
    )


def funnel_of(model, segments, entry=(0.005, 0.005)):
    return Funnel(model, (0, 0, 0), PoseBound(*entry), segments)


def random_funnel(random, model, gain_schedule):
    pick, segments, direction = random.choice, [], 1
    for _ in range(random.integers(1, 5)):
        if random.random() < 0.2:
            angle = pick([0, 0.003, 0.1, 3]) * pick([-1, 1])
            segments.append(Spin(angle, 9, pick([0, 1]), pick([0, 0.3])))
            continue
        direction *= pick([1, 1, -1])
        arc, count = pick([0.001, 0.02, 0.1]), pick([1, 4, 12])
        bends = pick([0, 0.5, -2]) * np.cos(pick([0, 0.5, 2]) * np.arange(count))
        segments.append(
            lane(bends, arc, pick(gain_schedule), direction, pick([0.3, 9]), pick([0, 1]))
        )
    funnel = funnel_of(model, segments, (pick([0, 0.01, 0.04]), pick([0, 0.02, 0.15])))
    fit = not funnel.faults.any() and funnel.longest_time() < 60
    return funnel if fit else random_funnel(random, model, gain_schedule)


def drive(funnel, aim, start=(0, 0, 0), tick=lambda n: 0.1, pace=lambda n: 1.0):
    """Return rows of t, v, ω, station, level and estimate. `aim` is a score, or three signs."""
    executor, axle, t, rows = FunnelExecutor(funnel), funnel.model.axle, 0.0, []
    assert executor.begin(t, start)

    def score(signs):
        trial = copy.copy(executor.run)
        trial.advance(0.1, signs)
        return aim(trial)

    for n in range(3000):
        twist, run = executor.command(pace(n)), executor.run
        rows.append((t, *twist, run.station, run.level, *run.pose))
        if executor.finished:
            return np.array(rows)
        signs = max(SIGNS, key=score) if callable(aim) else aim
        x, y, yaw = along_arc(run.pose, *(tick(n) * rate for rate in axle.motion(*twist)))
        far, t = complex(x, y) + 50 * complex(*signs[:2]) * np.exp(1j * yaw), t + tick(n)
        executor.estimate(t, axle.to_body((far.real + 1e-9 * n, far.imag, yaw + 1.5 * signs[2])), t)
    raise AssertionError("the trip does not end")


def escape(funnel, rows, bounds):
    """Return how far a footprint within `bounds` of the estimate gets out of the polygons."""
    axle, robot = funnel.model.axle, funnel.model.robot
    corners = Sweep(funnel).polygons(np.arange(len(funnel.levels)))
    hulls = shapely.convex_hull(shapely.multipoints(np.stack([corners.real, corners.imag], -1)))
    floor, points = shapely.union_all(hulls), []
    body = np.array(robot.footprint) @ (1, 1j)
    for share, signs in itertools.product((0, 0.5, 0.99), SIGNS):
        x, y, yaw = (rows[:-1, 5:] + share * np.diff(rows[:, 5:], axis=0)).T[:, :, None]
        along, across, swing = (bounds * signs).T[:, :, None]
        across, turned = across + signs[1] * robot.localization_error, yaw + swing - axle.skew
        seen = x + 1j * y + (along + 1j * across) * np.exp(1j * yaw)
        turn = np.exp(1j * signs[2] * robot.heading_error)
        points.append(seen + (body * turn - axle.origin) * np.exp(1j * turned))
    points = np.ravel(points)
    out = points[~shapely.contains_xy(floor, points.real, points.imag)]
    return shapely.distance(floor, shapely.points(out.real, out.imag)).max(initial=0.0)


def verified_time(funnel):
    goal = funnel.model.axle.to_body(funnel.path.end)[:2]
    world = hullnav.Map.from_obstacles([], Box(0, 0, 0, 30, 30))
    return hullnav.verify(LanePlan.of(funnel, world, "map", (0, 0, 0), goal, 1))


@pytest.mark.parametrize("seed", range(30))
def test_the_worst_pulls_keep_the_level_the_envelope_and_the_floor(model, gain_schedule, seed):
    random = np.random.default_rng(seed)
    funnel = random_funnel(random, model, gain_schedule)
    (radius, heading), bearing = funnel.runs[0].entry, random.uniform(0, math.tau)
    start = (
        radius * math.cos(bearing),
        radius * math.sin(bearing),
        heading * random.choice([-1, 1]),
    )
    ticks = random.choice([0.1, 0.1, 0.1, 0.02, 0.119, 0.3, 0.5], 3000)
    paces = np.repeat(random.choice([0, 0.5, 1, 1], 600), 5)
    for rows in (
        drive(funnel, lambda run: run.level, start),
        drive(funnel, lambda run: run.level, start, ticks.item, paces.item),
        drive(funnel, lambda run: abs(run.command(9)[1] - run.command(0)[1]), start),
        drive(funnel, lambda run: run.position, start, ticks.item),
    ):
        assert rows[:, 4].max() <= ROUNDING
        for (v0, w0), (v, w) in itertools.pairwise([(0, 0), *rows[:, 1:3]]):
            limit = model.envelope.towards(v or v0)
            shares = (v / limit.speed, w / limit.yaw_rate, v * w / limit.lateral)
            rate = limit.acceleration if abs(v) > abs(v0) else limit.braking
            changes = (10 * (v - v0) / rate, 10 * (w - w0) / limit.yaw_rate_change)
            assert max(map(abs, shares + changes)) <= ROUNDING
        assert math.dist(rows[-1, 5:7], funnel.path.end[:2]) <= funnel.exit.radius + 1e-9
        assert abs(rows[-1, 7] - funnel.path.end[2]) <= funnel.exit.heading + 1e-9
        spans = [sorted(pair) for pair in itertools.pairwise(rows[:, 3].astype(int))]
        least = [funnel.offsets[first : last + 1].min(axis=0) for first, last in spans]
        assert escape(funnel, rows, np.reshape(least, (-1, 3))) == 0


def test_the_bound_that_the_monitor_uses_fits_the_floor(model, gain_schedule):
    segments = [
        lane([0] * 41, 0.05, gain_schedule[0]),
        lane([0] * 60, 0.05, gain_schedule[0], tolerance=0),
    ]
    funnel, bounds = funnel_of(model, segments), []
    executor, rows = FunnelExecutor(funnel), drive(funnel, (1, 1, 1))
    executor.begin(0.0, (0, 0, 0))
    for t, *_ in rows[1:]:
        executor.command(1.0)
        executor.estimate(t, (50 + t, 50, 1.5), t)
        probe = copy.deepcopy(executor._executor._history)
        bounds.append(probe.compare((0, 0, 0), t + model.latency - 0.01).bound)
    assert escape(funnel, rows, np.array(bounds)) == 0


def test_a_jump_of_curvature_keeps_the_steering_rate(model, gain_schedule):
    slow = replace(model, envelope=replace(model.envelope, steering_rate=2.0))
    assert funnel_of(slow, [lane([0] * 3 + [0.7] * 3, 0.15, gain_schedule[-1])]).faults.any()
    funnel = funnel_of(slow, [lane([0, 0, 0.1, 0.2, 0.3, 0.3], 0.15, gain_schedule[-1])])
    assert not funnel.faults.any()
    _, v, omega = drive(funnel, lambda run: run.level)[:-1, :3].T
    assert 10 * np.abs(np.diff(omega / v)).max() <= 2.0 * ROUNDING


def test_the_time_counts_a_start_behind_the_lane(model, gain_schedule):
    funnel = funnel_of(
        model, [lane([0], 0.003, gain_schedule[-1], top=0.02, tolerance=0)], (0.02, 0.005)
    )
    assert drive(funnel, (0, 0, 0), (-0.02, 0, 0))[-1, 0] <= verified_time(funnel)


def test_a_tiny_last_lane_does_not_prove_arrival(model, gain_schedule):
    vague = replace(model, robot=replace(model.robot, pose_tolerance=0.1))
    segments = [
        lane([0] * 30, 0.1, gain_schedule[-1]),
        lane([0], 1e-4, gain_schedule[-1], tolerance=0),
    ]
    assert verified_time(funnel_of(vague, segments)) is None


def test_a_late_tick_does_not_skip_a_slow_lane(model, gain_schedule):
    fast = lane([0] * 15, 0.1, gain_schedule[0])
    funnel = funnel_of(model, [fast, lane([0], 0.02, gain_schedule[0], top=0.1), fast])
    for late in range(15, 32):
        rows = drive(funnel, (1, 0, 0), tick=lambda n, late=late: 0.5 if n == late else 0.1)
        assert rows[:-1, 1][(rows[:-1, 3] <= 15) & (rows[1:, 3] >= 15)].max() <= 0.1 * ROUNDING


@pytest.mark.parametrize("direction", [1, -1])
def test_the_clip_leaves_the_pure_kinematics_alone(model, gain_schedule, direction):
    funnel = funnel_of(
        model, [lane([0] * 5 + [1.5] * 9 + [-1] * 9, 0.1, gain_schedule[0], direction)]
    )
    run = FunnelExecutor(funnel).run
    run.enter((0.0, 0.005, 0.005), 0)
    while not run.finished:
        twist = run.command(9)
        driven = along_arc(run.pose, *(0.1 * rate for rate in model.axle.motion(*twist)))
        run.advance(0.1, None)
        assert run.pose == pytest.approx(driven, abs=1e-9)


def test_the_quick_law_is_the_certificates(gain_schedule):
    certificate, random = gain_schedule[0].certificate, np.random.default_rng(0)
    states = random.normal(size=(200, 3)) * gain_schedule[0].extents[:3]
    gauges, inputs = np.array([gain_schedule[0].law(state) for state in states]).T
    assert gauges == pytest.approx(certificate.gauge(states), rel=1e-6)
    assert inputs == pytest.approx(certificate.control(states)[:, 0], rel=1e-3, abs=1e-2)


def test_a_round_footprint_gets_a_tight_outline_of_few_corners(model):
    circle = 0.2 * np.exp(2j * np.pi * np.arange(60) / 60)
    footprint = tuple((point.real, point.imag) for point in circle.tolist())
    outline = convex_outline(replace(model, robot=replace(model.robot, footprint=footprint)))
    polygon = shapely.Polygon(np.column_stack([outline.real, outline.imag]))
    points = (circle - model.axle.origin) * np.exp(-1j * model.axle.skew)
    assert shapely.distance(polygon, shapely.points(points.real, points.imag)).max() < 1e-12
    assert len(outline) == 32 and polygon.area < 1.01 * math.pi * 0.2**2


def test_one_hulls_level_bounds_its_gauge_all_over_another(gain_schedule):
    first, last = gain_schedule[0], gain_schedule[-1]
    states = np.random.default_rng(0).normal(size=(500, 3)) * last.extents[:3]
    states /= last.certificate.gauge(states)[:, None]
    assert 0.5 < first.certificate.gauge(states).max() ** 2 / first.level_of(last) <= 1
    assert first.level_of(first) == 1
