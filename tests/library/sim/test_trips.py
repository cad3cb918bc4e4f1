"""Whole trips on the built-in simulator, judged on its ground truth."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from benchmarks.robots import Member, random_robot
from benchmarks.trips import BARN_GOAL, BARN_START, named_map, random_trips
from hullnav.sim.paper import GOAL, START, paper_world
from hullnav.sim.simulator import Simulator
from hullnav.sim.verdict import judge
from tests.unicycle import two_rooms


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_the_papers_trip_from_any_heading(noise):
    settings = hullnav.SimulatorSettings(pose_noise=noise)
    planner = hullnav.Planner(hullnav.learn(hullnav.collect(settings, seed=3)), paper_world())
    for seed, yaw in enumerate(np.linspace(-math.pi, math.pi, 3, endpoint=False)):
        trip = hullnav.simulate(planner.plan((*START[:2], yaw), GOAL), replace(settings, seed=seed))
        assert trip.failures == []
        assert trip.verdict.duration <= 260


def test_a_noisy_robot_on_a_slippery_floor_keeps_its_bounds_through_a_long_bend():
    worst = Member("rosbot2r", 1, random_robot(0, 1))
    planner = hullnav.Planner(worst.learn(), named_map("rooms"))
    plan = planner.plan((1.876, 6.088, 1.812), (-6.834, -3.142, -1.237))
    assert hullnav.simulate(plan, worst.on_trip(2)).failures == []


@pytest.mark.filterwarnings("ignore::hullnav.HullnavWarning")
def test_crosses_the_depot_between_ten_random_pairs(rosbot_model, data_dir):
    world = hullnav.load_map(data_dir / "maps/nav2_depot/depot.yaml")
    planner = hullnav.Planner(rosbot_model, world)
    for start, goal in random_trips(world, 10, seed=0):
        assert hullnav.simulate(planner.plan(start, goal)).failures == []


def test_the_tightest_barn_world(rosbot_model, data_dir):
    world = hullnav.load_map(data_dir / "barn/worlds/world_288.csv")
    trip = hullnav.simulate(hullnav.Planner(rosbot_model, world).plan(BARN_START, BARN_GOAL))
    assert trip.failures == [] and trip.verdict.duration < 100


@pytest.fixture(scope="module")
def door_plan(rosbot_model):
    return hullnav.Planner(rosbot_model, two_rooms()).plan((-3.0, -1.5, 0.0), (3.0, -1.5, 2.0))


@pytest.mark.parametrize(
    "mishap",
    [
        lambda simulator: simulator.set_friction(0.01),
        lambda simulator: simulator.weaken_motors(0.4, 1.0),
        lambda simulator: simulator.shove(-1.5, 1.5, 0.0),
    ],
    ids=["ice", "weak motor", "shove"],
)
def test_a_changed_robot_is_reported_before_it_leaves_its_set(door_plan, mishap):
    trip = hullnav.simulate(door_plan, on_step=lambda robot, _: robot.time == 4 and mishap(robot))
    assert trip.ending.status == "stopped"
    assert trip.verdict.duration <= (trip.verdict.first_exit or math.inf)


def test_sliding_on_after_a_fault_counts_as_leaving_the_set(door_plan):
    def ice(robot, _):
        if robot.time == 4:
            robot.set_friction(0.01)

    trip = hullnav.simulate(door_plan, on_step=ice)
    assert trip.contact and trip.verdict.set_exits > 0
    assert trip.verdict.first_exit > trip.verdict.duration


def test_uneven_ticks_do_not_show_as_offset(door_plan):
    tracker, robot = hullnav.Tracker(door_plan), Simulator(door_plan.world, door_plan.start)
    for seconds in itertools.cycle([0.12, 0.12, 0.12, 0.08, 0.08, 0.08]):
        command = tracker.step(robot.time, *robot.true_pose)
        if command.status != "driving":
            break
        robot.advance(command.v, command.omega, seconds)
    assert command.status == "arrived" and not robot.contact
    assert tracker.run.numbers("offset").max() < 0.025


def test_the_judge_sees_what_the_tracker_does_not(door_plan):
    trip = hullnav.simulate(door_plan)
    assert trip.failures == []
    elsewhere = judge(door_plan, trip.run, trip.truth + np.array([0.0, 0.0, 0.6, 0.0]))
    assert elsewhere.set_exits > 0 and not elsewhere.at_goal
    gentle = replace(door_plan.model.robot, max_acceleration=0.5)
    strict = replace(door_plan, model=replace(door_plan.model, robot=gentle))
    assert judge(strict, trip.run, trip.truth).limit_violations > 0
