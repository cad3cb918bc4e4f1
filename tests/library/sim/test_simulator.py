import dataclasses
import math

import numpy as np
import pytest

import hullnav
from hullnav.arrays import rotation
from hullnav.errors import InputError
from hullnav.io.robots.load import load_robot
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map, Obstacle
from hullnav.model.robot import Robot
from hullnav.sim.contact import ContactJudge
from hullnav.sim.simulator import Simulator, SimulatorSettings

FLOOR = Box(0.0, 0.0, 0.0, 20.0, 20.0)
PAYLOADS = {"jackal": 20.0, "cart": 42.0, "car": 11.55}
FORK = ((-0.3, -0.3), (0.6, -0.3), (0.6, -0.2), (0.2, -0.2), (0.2, 0.2), (0.6, 0.2), (0.6, 0.3))
FORKLIFT = Robot("forklift", (*FORK, (-0.3, 0.3)), 0.7, 1.0, 0.5, 1.0)


def robot(world=None, start=(0.0, 0.0, 0.0), body="rosbot2r", **settings):
    return Simulator(world, start, SimulatorSettings(**settings), load_robot(body))


def rectangle(back, front, width):
    return (front, width / 2), (back, width / 2), (back, -width / 2), (front, -width / 2)


def twists(simulator, v, omega, ticks):
    seen = []
    for _ in range(ticks):
        simulator.advance(v, omega, 0.01)
        seen.append(simulator.true_twist)
    return np.array(seen)


def post(x, y, radius):
    return Map.from_obstacles([Obstacle(np.array([[x, y]]), radius)], FLOOR)


@pytest.mark.parametrize("payload", [0.0, 3.0])
@pytest.mark.parametrize("command", [(0.03, 0.0), (-0.9, 0.0), (0.0, 0.1), (0.0, -3.0), (0.4, 1.0)])
def test_follows_commands_smoothly_then_stays_at_rest(command, payload):
    simulator = robot(payload=payload)
    simulator.advance(*command, 2.0)
    steady = twists(simulator, *command, 100)
    # The load sits 1 cm to one side, and the robot pivots about a point up to that far out.
    pivot = 0.01 * abs(command[1]) if payload else 0.0
    assert steady.mean(axis=0) == pytest.approx(command, rel=0.08, abs=0.003 + pivot)
    assert steady.std(axis=0).max() < 0.003
    simulator.advance(0.0, 0.0, 2.0)
    rest = simulator.true_pose
    simulator.advance(0.0, 0.0, 10.0)
    assert simulator.true_pose == pytest.approx(rest, abs=1e-4)


def test_motion_does_not_depend_on_the_starting_pose():
    ends = []
    for start in [(0.0, 0.0, 0.0), (40.0, -30.0, 2.3)]:
        simulator = robot(start=start, payload=2.0)
        assert simulator.true_pose == pytest.approx(start, abs=1e-12)
        simulator.advance(0.5, 0.8, 3.0)
        ends.append(np.subtract(simulator.true_pose, start)[:2] @ rotation(start[2]))
    assert ends[0] == pytest.approx(ends[1], abs=1e-4)


def test_commands_are_delayed_and_limited():
    speeds = twists(robot(latency=0.3), 5.0, 0.0, 200)[:, 0]
    assert np.abs(speeds[:30]).max() < 1e-4
    assert speeds[[79, 199]] == pytest.approx([0.5, 0.9], abs=0.03)
    rates = twists(robot(latency=0.0), 0.0, 9.0, 200)[:, 1]
    assert rates[[49, 199]] == pytest.approx([2.0, 3.0], abs=0.1)


def test_result_does_not_depend_on_how_time_is_split():
    def run(pieces):
        simulator = robot(post(1.0, 0.6, 0.1), latency=0.13, pose_noise=0.01, odometry_jitter=0.05)
        seen = []
        for step in range(40):
            for _ in range(pieces):
                simulator.advance(0.5, math.sin(step / 3), 0.1 / pieces)
            seen.append((simulator.time, simulator.true_pose, simulator.measure()))
        return seen, simulator.min_clearance

    assert run(1) == run(3) == run(37)


def test_odometry_is_noisy_old_and_dropped_but_honestly_stamped():
    simulator = robot(pose_noise=0.01, odometry_jitter=0.04, odometry_dropout=0.2, seed=3)
    truth, samples, ages = {0.0: simulator.true_pose}, [simulator.measure()], []
    for _ in range(400):
        for _ in range(10):
            simulator.advance(0.9, 0.0, 0.01)
            truth[simulator.time] = simulator.true_pose
        if (sample := simulator.measure()) != samples[-1]:
            samples.append(sample)
            ages.append(simulator.time - sample.stamp)
    assert len(samples) == pytest.approx(320, abs=25)
    assert (min(ages), max(ages)) == pytest.approx((0.0, 0.04))
    errors = [np.subtract(sample[1:], truth[sample.stamp]) for sample in samples]
    assert np.std(errors, axis=0) == pytest.approx(0.01, rel=0.15)
    assert robot(pose_noise=0.01, seed=4).measure() != samples[0]


def test_a_larger_left_wheel_or_a_weak_right_motor_turns_it_right():
    mismatched, weak = robot(wheel_mismatch=0.02), robot()
    weak.weaken_motors(1.0, 0.5)
    for simulator in (mismatched, weak):
        simulator.advance(0.5, 0.0, 2.0)
    assert mismatched.true_twist == pytest.approx((0.5, -0.04), abs=0.015)
    assert weak.true_twist == pytest.approx((0.375, -1.0), rel=0.05)


def test_on_ice_it_slides_as_far_as_coulomb_says():
    simulator = robot(latency=0.0)
    simulator.advance(0.8, 0.0, 2.0)
    simulator.set_friction(0.03)
    x, speed = simulator.true_pose[0], simulator.true_twist[0]
    simulator.advance(0.0, 0.0, 5.0)
    assert simulator.true_pose[0] - x == pytest.approx(speed**2 / (2 * 0.03 * 9.81), rel=0.05)


def test_a_shove_is_in_the_world_frame_and_friction_ends_it():
    simulator = robot(start=(0.0, 0.0, math.pi / 2), friction=0.3)
    simulator.shove(1.0, 0.0, 0.0)
    simulator.advance(0.0, 0.0, 2.0)
    assert simulator.true_pose[:2] == pytest.approx((1 / (2 * 0.3 * 9.81), 0.0), abs=0.01)


def test_contact_is_latched_where_the_bumper_touches():
    simulator = robot(post(2.0, 0.0, 0.3))
    simulator.advance(0.9, 0.0, 5.0)
    assert simulator.true_pose[0] > 3
    assert simulator.contact
    assert simulator.first_contact[1:] == pytest.approx((1.6, 0.0), abs=1e-3)
    assert simulator.min_clearance == 0


@pytest.mark.parametrize("gap", [0.001, 0.2, 3.0])
def test_a_near_miss_is_measured_and_is_no_contact(gap):
    simulator = robot(post(2.0, 0.1175 + 0.05 + gap, 0.05))
    simulator.advance(0.9, 0.0, 5.0)
    assert not simulator.contact
    assert simulator.min_clearance == pytest.approx(min(gap, 0.5), abs=0.002)


@pytest.mark.parametrize(("distance", "touched"), [(0.153, True), (0.156, False)])
def test_a_corner_sweeping_between_two_poses_is_not_missed(distance, touched):
    judge = ContactJudge(post(distance, 0.0, 0.0005), 0.2, 0.235, 0.0, (0.0, 0.0, 0.0))
    judge.move_to(1.0, (0.0, 0.0, math.pi / 2))
    assert (judge.first_contact is not None) == touched


def test_one_pixel_of_a_turned_grid_is_a_whole_square():
    blocked = np.zeros((2000, 3000), dtype=bool)
    blocked[100, 240] = True
    world = Map.from_grid(Grid(blocked, 0.05, (1.0, 2.0, math.pi / 2)))
    # The pixel covers x from -4.05 to -4.0 and y from 14.0 to 14.05.
    simulator = robot(world, (-1.0, 14.16, math.pi))
    simulator.advance(0.9, 0.0, 5.0)
    assert simulator.first_contact[1] == pytest.approx(-3.9, abs=1e-3)


def test_outside_the_area_and_inside_an_obstacle_are_contacts():
    assert robot(post(0.0, 0.0, 3.0)).first_contact == (0.0, 0.0, 0.0)
    assert robot(post(0.0, 0.0, 3.0), (25.0, 0.0, 0.0)).contact
    leaving = robot(post(0.0, 0.0, 3.0), (19.0, 0.0, 0.0))
    leaving.advance(0.5, 0.0, 4.0)
    assert leaving.first_contact[1] == pytest.approx(19.9, abs=1e-3)


def assert_follows_then_rests(simulator, command, tolerance, pivot=0.0):
    simulator.advance(*command, 4.0)
    steady = twists(simulator, *command, 50)
    assert steady.mean(axis=0) == pytest.approx(command, rel=tolerance, abs=0.005 + pivot)
    assert steady.std(axis=0).max() < 0.003
    simulator.advance(0.0, 0.0, 4.0)
    rest = simulator.true_pose
    simulator.advance(0.0, 0.0, 5.0)
    assert simulator.true_pose == pytest.approx(rest, abs=1e-4)


@pytest.mark.parametrize("friction", [1.0, 0.4])
@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize(
    ("body", "command"),
    [
        ("jackal", (2.0, 0.0)),
        ("jackal", (0.0, -4.0)),
        ("jackal", (-0.3, 0.5)),
        ("cart", (1.0, 1.0)),
        ("cart", (0.0, -1.5)),
        ("cart", (-1.0, 0.0)),
        ("car", (1.5, 1.5)),
        ("car", (-0.8, 1.0)),
    ],
)
def test_each_body_follows_commands_smoothly_then_stays_at_rest(body, command, loaded, friction):
    simulator = robot(body=body, friction=friction, payload=loaded * PAYLOADS[body])
    # The Jackal's load sits 1.5 cm to one side, and it pivots about a point up to that far out.
    pivot = 0.015 * abs(command[1]) if loaded and body == "jackal" else 0.0
    assert_follows_then_rests(simulator, command, 0.08, pivot)


@pytest.mark.parametrize(
    "body",
    [
        FORKLIFT,
        Robot("centred", rectangle(-0.17, 0.17, 0.34), 0.5, 2.0, 2.5, 3.0),
        Robot("trailing", rectangle(-1.4, 0.3, 0.8), 1.2, 1.0, 0.7, 1.0),
        Robot("ahead of its origin", rectangle(0.2, 0.8, 0.4), 1.0, 1.5, 1.0, 2.0),
        Robot("van", rectangle(-1.0, 3.8, 1.9), 5.0, 1.0, 2.0, 1.0, min_turning_radius=5.0),
        Robot("nimble", rectangle(-0.4, 0.4, 0.6), 1.0, 2.0, 1.0, 2.0, min_turning_radius=0.05),
    ],
    ids=lambda body: body.name,
)
def test_any_other_robot_gets_a_body_that_works(body):
    for command in [(body.max_speed, 0.4 * body.max_yaw_rate), (-body.max_speed, 0.0)]:
        assert_follows_then_rests(robot(body=body, friction=0.4), command, 0.05)


@pytest.mark.parametrize("body", [*PAYLOADS, FORKLIFT])
def test_each_body_keeps_its_own_limits(body):
    limits = load_robot(body)
    speeds = twists(robot(body=body, latency=0.0), 9.0, 0.0, 200)[:, 0]
    expected = [limits.max_acceleration / 2, limits.max_speed]
    assert speeds[[49, 199]] == pytest.approx(expected, rel=0.04)


def test_a_rosbots_footprint_or_a_presets_mechanics_choose_the_body():
    def end(body):
        simulator = robot(body=body)
        simulator.advance(1.5, 1.0, 2.0)
        return simulator.true_pose

    rosbot, jackal = load_robot("rosbot2r"), load_robot("jackal")
    other = dataclasses.replace(rosbot, footprint=rosbot.footprint[::-1], max_speed=2.0)
    assert end(other) == end("rosbot2r_slam") == end(rosbot)
    assert end(dataclasses.replace(jackal, name="mine", pose_tolerance=0.05)) == end(jackal)


@pytest.mark.parametrize("v", [0.5, -0.5])
def test_the_cars_lock_reaches_its_turning_radius_and_little_more(v):
    simulator = robot(body="car")
    simulator.advance(v, 1.8, 3.0)
    speed, yaw_rate = simulator.true_twist
    assert 0.75 < abs(speed) / yaw_rate <= 0.8


def test_the_car_steers_at_a_rate_and_holds_its_steering_at_rest():
    simulator = robot(body="car", latency=0.0)
    simulator.advance(0.0, 1.5, 2.0)
    assert simulator.true_pose == pytest.approx((0.0, 0.0, 0.0), abs=1e-4)
    simulator.advance(1.0, -1.2, 2.0)
    swinging = twists(simulator, 1.0, 1.2, 100)[:, 1]
    assert swinging[9] < 0 < swinging[24] < swinging[99]
    speed, yaw_rate = twists(simulator, 0.0, -1.0, 40)[-1]
    assert yaw_rate / speed == pytest.approx(1.2, rel=0.1)


@pytest.mark.parametrize("body", PAYLOADS)
def test_each_body_feels_ice_a_shove_and_uneven_wheels(body):
    icy = robot(body=body, latency=0.0)
    icy.advance(1.0, 0.0, 2.0)
    icy.set_friction(0.03)
    x, speed = icy.true_pose[0], icy.true_twist[0]
    icy.advance(0.0, 0.0, 9.0)
    # Only the driven wheels brake, and they carry half the weight or more.
    assert 0.95 < (icy.true_pose[0] - x) / (speed**2 / (2 * 0.03 * 9.81)) < 2.1

    shoved = robot(body=body, friction=0.3)
    shoved.shove(0.0, 1.0, 0.0)
    shoved.advance(0.0, 0.0, 3.0)
    assert 0.1 < shoved.true_pose[1] < 0.25
    assert shoved.true_twist == pytest.approx((0.0, 0.0), abs=1e-3)

    mismatched, weak = robot(body=body, wheel_mismatch=0.05), robot(body=body)
    weak.weaken_motors(1.0, 0.5)
    for simulator in (mismatched, weak):
        simulator.advance(0.5, 0.0, 3.0)
        assert simulator.true_pose[2] < -0.01
    assert weak.true_twist[0] < 0.45


@pytest.mark.parametrize(("body", "most"), [("rosbot2r", 10.0), *PAYLOADS.items()])
def test_each_body_has_its_own_greatest_payload(body, most):
    robot(body=body, payload=most)
    with pytest.raises(InputError, match=f"payload for {body}"):
        robot(body=body, payload=most + 0.1)


def test_contact_is_judged_for_the_robots_own_outline():
    between_the_tines = post(1.0, 0.0, 0.05)
    simulator = robot(between_the_tines, (0.55, 0.0, 0.0), FORKLIFT)
    assert simulator.min_clearance == pytest.approx(0.15, abs=0.002)
    simulator.advance(0.3, 0.0, 3.0)
    assert simulator.first_contact[1] == pytest.approx(0.75, abs=1e-3)
    swinging = robot(post(0.0, 0.8, 0.02), body="cart")
    assert not swinging.contact
    swinging.advance(0.0, 1.0, 2.0)
    assert swinging.contact


def test_collect_and_simulate_take_the_body_from_the_robot():
    model = hullnav.learn(hullnav.collect(robot="cart", radius=4.0), robot="cart")
    plan = hullnav.Planner(model, post(5.0, 0.0, 0.3)).plan((0.0, 0.0, 0.0), (10.0, 0.0))
    heavy = SimulatorSettings(payload=11.0)  # too much for a ROSbot
    trip = hullnav.simulate(plan, heavy)
    assert trip.failures == []
    hullnav.collect(heavy, robot="jackal", duration=5.0)


@pytest.mark.parametrize(
    ("misuse", "named"),
    [
        (lambda: robot(friction=math.nan), "friction"),
        (lambda: robot(latency=-0.1), "latency"),
        (lambda: SimulatorSettings(payload=math.nan), "payload"),
        (lambda: SimulatorSettings(payload=-1.0), "payload"),
        (lambda: robot(seed=-1), "seed"),
        (lambda: robot(start=(0.0, math.inf, 0.0)), "start"),
        (lambda: robot().advance(math.nan, 0.0, 0.1), "command"),
        (lambda: robot().advance(0.0, 0.0, -1.0), "duration"),
        (lambda: robot().weaken_motors(1.0, 2.0), "right motor"),
    ],
)
def test_bad_values_are_refused_by_name(misuse, named):
    with pytest.raises(InputError, match=named):
        misuse()
