"""The filter's core alone, with scripted candidates."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.frames import carry
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.task import Task
from hullnav.safety.candidate import Candidate
from hullnav.safety.core import FilterCore
from hullnav.safety.interface import Choice
from hullnav.safety.lanes.lane import Lane, Spin
from hullnav.safety.people.stopping import TickHistory
from tests.library.safety.scans import posts, scan_of
from tests.unicycle import Unicycle, two_rooms


@pytest.fixture(scope="module")
def gain_schedule(unicycle_model):
    return solve_gain_schedule(unicycle_model)


def lane(gain_entry, bend=0.0, direction=1, count=12, state=(0.0, 0.0, 0.0)):
    return Candidate(
        Lane(direction, np.full(count, 0.1), np.full(count, 0.1 * bend), 9.0, gain_entry), state
    )


class Scripted:
    """Takes the first of its candidates that is accepted."""

    def __init__(self, candidates):
        self.candidates = candidates

    def propose(self, snapshot, check):
        verdicts = (check(each, 9.0) for each in self.candidates(snapshot.t))
        return Choice(next((each for each in verdicts if each.twist), None), 9.0)

    def conclude(self, snapshot):
        self.alarm = snapshot.alarm


def drive(core, robot, steps, candidates, discs=None, **laser):
    """Return rows of the command and the true pose. `discs` gives centres and radii at a time."""
    rows, controller = [], Scripted(candidates)
    for _ in range(steps):
        if discs:
            core.see(scan_of(lambda _: robot.pose, robot.time, *discs(robot.time), **laser))
        command = core.step(robot.time, robot.measure(), robot.time, controller)
        assert controller.alarm is None
        rows.append((command.v, command.omega, *robot.pose))
        robot.advance(command.v, command.omega)
    return np.array(rows)


def gaps(model, rows, centres):
    corners = np.array(model.robot.footprint) @ (1, 1j) * np.exp(1j * rows[:, 4:])
    corners += rows[:, 2:3] + 1j * rows[:, 3:4]
    bodies = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    return shapely.distance(bodies[:, None], shapely.points(centres.real, centres.imag))


@pytest.mark.parametrize("seed", range(4))
def test_wild_candidates_touch_no_post_and_keep_the_envelope(unicycle_model, gain_schedule, seed):
    random, model = np.random.default_rng(seed), unicycle_model
    centres, plans = posts(random, 70, 2.5, 0.45), random.uniform(-1, 1, (20, 3))

    def candidates(t):
        kind, bend, angle = plans[int(t / 1.5)]
        state = tuple(random.normal(0, (0.02, 0.05, 0.3)))
        yield lane(
            gain_schedule[random.integers(len(gain_schedule))], random.normal(0, 3), state=state
        )
        yield (
            Candidate(Spin(3 * angle, 9.0))
            if kind > 0.6
            else lane(gain_schedule[0], bend, 1 - 2 * (kind < -0.5))
        )

    core, span = FilterCore(model, gain_schedule, hullnav.Assumptions()), (math.tau, 4.7)[seed % 2]
    rows = drive(
        core, Unicycle(), 200, candidates, lambda t: (centres, 0.0151), span=span, beams=720
    )
    assert 0.0151 < gaps(model, rows, centres).min() < 0.2
    assert np.abs(rows[:, 0]).sum() * 0.1 > 0.5
    rates = np.abs(np.diff(rows[:, :2], axis=0)).max(axis=0) / 0.1
    assert (rates <= (model.robot.max_acceleration, model.robot.max_yaw_acceleration)).all()


def test_the_last_lane_ends_in_a_stop_when_candidates_cease(unicycle_model, gain_schedule):
    core, wall = (
        FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()),
        np.array([3.5 + 0j]),
    )
    rows = drive(
        core, Unicycle(), 70, lambda t: [lane(gain_schedule[0])] * (t < 2), lambda t: (wall, 1.0)
    )
    assert rows[19, 0] > 0.8
    assert not rows[-10:, :2].any()
    assert gaps(unicycle_model, rows, wall).min() > 1.0


def test_a_map_alone_holds_the_robot_off_its_wall_by_the_localisers_error(
    unicycle_model, gain_schedule
):
    model = replace(unicycle_model, robot=replace(unicycle_model.robot, localization_error=0.2))
    core = FilterCore(model, gain_schedule, hullnav.Assumptions())
    core.set_maps([two_rooms()])
    core.maps.localization.correct((-1.5, -1.0, 0.0))
    rows = drive(core, Unicycle(), 60, lambda t: [lane(gain_schedule[-1], count=n) for n in (8, 1)])
    assert 0.2 < 1.45 - 0.1 - rows[-1, 2] < 0.4


def test_nothing_moves_without_a_map_or_a_scan(unicycle_model, gain_schedule):
    core = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions())
    assert not drive(core, Unicycle(), 15, lambda t: [lane(gain_schedule[0])])[:, :2].any()


@pytest.mark.parametrize(
    ("bearing", "radius", "swerves"),
    [(0.0, 0.2, False), (0.0, 0.05, False), (0.0, 0.2, True), (0.8, 0.2, False), (3.0, 0.2, False)],
)
def test_the_robot_is_at_rest_before_a_walker_who_chases_it_arrives(
    unicycle_model, gain_schedule, bearing, radius, swerves
):
    robot, core = Unicycle(), FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions())
    walker, touching = [1 + 4.5 * np.exp(1j * bearing)], radius + unicycle_model.robot.reach()
    places = []

    def discs(t):
        way = complex(*robot.pose[:2]) - walker[0]
        walker[0] += 0.16 * way / abs(way) * (abs(way) > touching)
        places.append((abs(way), np.abs(robot.twist).max()))
        return np.array(walker), radius

    def candidates(t):
        # A bend ahead lowers the braking that a lane allows.
        turns = np.where(
            np.arange(12) < 2, 0.0, 0.25 * (swerves and core.snapshot().limit.cause == "people")
        )
        return [Candidate(Lane(1, np.full(12, 0.1), turns, 9.0, gain_schedule[0]))]

    drive(core, robot, 60, candidates, discs, beams=720)
    distances, speeds = np.array(places).T
    assert speeds.max() > 0.3
    assert speeds[distances <= touching].max() < 0.02


def test_someone_who_has_walked_away_and_stopped_still_counts_for_a_while(
    unicycle_model, gain_schedule
):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()

    def discs(t):
        return np.array([1 + min(t, 2.0) + 0j]), 0.07

    drive(core, robot, 38, lambda t: [], discs, beams=720)
    assert np.abs(core.free_space.lasers["laser"].detector.movers - 3).max() < 0.1
    drive(core, robot, 12, lambda t: [], discs, beams=720)
    assert not len(core.free_space.lasers["laser"].detector.movers)


def test_a_post_that_came_is_remembered_behind_the_robot_with_the_drift(
    unicycle_model, gain_schedule
):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()
    laser = {"beams": 540, "span": 4.0}

    def discs(t):
        return np.array([9j, 0.1 + 0.4j if t > 1 else 9j]), 0.03

    drive(core, robot, 40, lambda t: [], discs, **laser)
    drive(core, robot, 25, lambda t: [lane(gain_schedule[-1])], discs, **laser)
    obstacles = core.free_space.obstacles
    assert robot.pose[0] > 0.6
    assert np.abs(obstacles.places - (0.1 + 0.4j)).max() < 0.04
    assert obstacles.errors.min() > 0.015 + 0.03 * 0.3


def test_after_a_pause_it_looks_again_before_it_sets_off(unicycle_model, gain_schedule):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()
    drive(core, robot, 10, lambda t: [], lambda t: (np.array([9j]), 0.15), beams=720)
    robot.time += 6.0

    def discs(t):
        return np.array([1.1 - 1.0 * (t - 7.0) + 0j]), 0.15

    rows = drive(core, robot, 6, lambda t: [lane(gain_schedule[-1])], discs, beams=720)
    assert not rows[:, :2].any()
    assert core.snapshot().limit.cause == "people"


def test_a_post_beside_the_robot_is_remembered_though_someone_walks_far_off(
    unicycle_model, gain_schedule
):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()

    def discs(t):
        return np.array([3 + 1j * math.sin(t), 0.05 + 0.33j if t > 1 else 9j]), (0.15, 0.06)

    drive(core, robot, 70, lambda t: [], discs, beams=720)
    assert np.abs(core.free_space.obstacles.places - (0.05 + 0.33j)).min() < 0.07


def test_a_return_outlasts_a_fault_though_no_view_shows_its_floor(unicycle_model, gain_schedule):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()
    laser = {"discs": lambda t: (np.array([0.3 + 0.5j]), 0.05), "beams": 361, "span": math.pi}
    drive(core, robot, 40, lambda t: [lane(gain_schedule[-1])] * int(robot.pose[0] < 0.05), **laser)
    assert robot.pose[0] > 0.4
    core.motion.abort()
    drive(core, robot, 10, lambda t: [], **laser)
    assert np.abs(core.free_space.obstacles.places - (0.3 + 0.5j)).min() < 0.07


def test_the_scan_that_a_robot_has_reversed_onto_is_kept(unicycle_model, gain_schedule):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()
    laser = {"discs": lambda t: (np.array([9j]), 0.1), "beams": 720, "span": 4.0}
    drive(core, robot, 80, lambda t: [lane(gain_schedule[-1])] * int(robot.pose[0] < 1.6), **laser)
    turned = robot.pose[0]
    drive(core, robot, 90, lambda t: [lane(gain_schedule[-1], direction=-1)], **laser)
    assert robot.pose[0] < turned - 1.5
    corners = carry(robot.pose, np.array(unicycle_model.robot.footprint) @ (1, 1j))
    assert (
        core.free_space.polygon_set(core.free_space.polygons)
        .contains(corners, 0.005)
        .any(axis=0)
        .all()
    )


@pytest.mark.parametrize(
    ("periods", "expected"),
    [([0.1] * 20, 0.0), ([0.13, 0.07] * 10, 0.03), ([0.3] + [0.1] * 20, 0.2), ([0.14] * 20, 0.44)],
)
def test_a_stop_among_people_allows_for_the_late_ticks_that_were_seen(periods, expected):
    ticks = TickHistory()
    for period in periods:
        ticks.add(period)
    assert ticks.lateness(np.array([1.0])) == pytest.approx([expected])


def test_what_was_seen_beside_the_robot_outlasts_a_fault(unicycle_model, gain_schedule):
    core, robot = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()), Unicycle()
    post, laser = np.array([0.5 + 0.28j]), {"beams": 360, "span": math.pi}

    def discs(t):
        return post, 0.03

    drive(
        core,
        robot,
        45,
        lambda t: [lane(gain_schedule[-1], count=2)] * bool(robot.pose[0] < 0.4),
        discs,
        **laser,
    )
    core.motion.abort()
    drive(core, robot, 10, lambda t: [], discs, **laser)
    assert robot.pose[0] > 0.55
    assert np.abs(core.free_space.obstacles.places - post).min() < 0.04


@pytest.mark.parametrize(("beams", "moves"), [(slice(170, 190), False), (slice(0, 360, 40), True)])
def test_readings_that_are_too_near_block_from_the_start_unless_they_are_glitches(
    unicycle_model, gain_schedule, beams, moves
):
    core, robot, speeds = (
        FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()),
        Unicycle(),
        [],
    )
    for _ in range(8):
        scan = scan_of(lambda _: robot.pose, robot.time, np.array([9j]), 1.0)._replace(
            range_min=0.3
        )
        scan.ranges[beams] = -math.inf
        core.see(scan)
        speeds.append(drive(core, robot, 1, lambda t: [lane(gain_schedule[-1], count=2)])[0, 0])
    assert any(speeds) == moves


def test_a_laser_that_is_covered_holds_the_robot_though_the_floor_is_remembered(
    unicycle_model, gain_schedule
):
    core, robot, far = (
        FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()),
        Unicycle(),
        np.array([9j]),
    )
    drive(core, robot, 10, lambda t: [], lambda t: (far, 1.0))
    for _ in range(5):
        scan = scan_of(lambda _: robot.pose, robot.time, far, 1.0)
        core.see(scan._replace(ranges=np.full(360, -math.inf)))
        assert not drive(core, robot, 1, lambda t: [lane(gain_schedule[0])])[:, :2].any()


def test_a_gain_that_proves_nothing_is_refused(unicycle_model, gain_schedule):
    core, forged = (
        FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions()),
        gain_schedule[-1],
    )
    forged = type(forged)(10 * forged.step, forged.slip, forged.drift, forged.certificate)
    rows = drive(core, Unicycle(), 10, lambda t: [lane(forged)], lambda t: (np.array([9j]), 1.0))
    assert (rows[:, :2].any(), core.snapshot().limit.cause) == (False, "dynamics")
    with pytest.raises(hullnav.VerificationError):
        FilterCore(unicycle_model, [forged], hullnav.Assumptions())


def test_the_end_of_a_task_is_recorded_once(unicycle_model):
    events, ending = [], ("stopped", "cancelled", "", None)
    core = FilterCore(unicycle_model, [], hullnav.Assumptions(), events.append)
    controller = SimpleNamespace(conclude=lambda snapshot: ending)
    core.set_task(Task((1.0, 0.0)))
    assert [core.conclude(controller).status for _ in range(2)] == ["stopped"] * 2
    assert events == [Task((1.0, 0.0)), ending]
