"""The trusted part of the tracker alone, on both kinds of plan."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.safety.cells.course import CellCourse
from hullnav.safety.cells.handover import steering_point
from hullnav.safety.cells.proposal import Proposal
from hullnav.safety.plans.course import Pace
from hullnav.safety.plans.lane_course import LaneCourse
from hullnav.safety.plans.plan_driver import PlanDriver
from tests.unicycle import Unicycle, host, least_clearance


@pytest.fixture(params=["rooms_plan", "cell_plan"])
def plan(request):
    return request.getfixturevalue(request.param)


class Scripted:
    """A controller for cells that proposes what a function of the step's number returns."""

    def __init__(self, script, stuck="", tries=0):
        self.script, self.stuck, self.tries, self.steps = script, stuck, tries, 0

    def begin(self, state):
        self.first = state

    def propose(self, state, share):
        self.steps += 1
        return self.script(self.steps)

    def conclude(self, state):
        return self.stuck

    def try_again(self, measured, estimated):
        self.tries -= 1
        return self.tries >= 0


class Hosted:
    def __init__(self, course):
        self.driver = PlanDriver(course)

    def step(self, t, *pose):
        self.driver.step(t, pose, t)
        return self.driver.command


def drive_cells(plan, controller, steps=200):
    robot = Unicycle(plan.start)
    ending, rows = host(Hosted(CellCourse(plan, lambda: controller)), robot, steps)
    assert least_clearance(plan, robot, rows) > 0
    return ending, rows


def brakes_within_the_envelope(plan, rows):
    return np.abs(np.diff(rows[:, 4])).max() <= 0.1 * plan.model.envelope.braking + 1e-9


def test_it_arrives_after_a_hold_and_a_late_tick(plan):
    robot, tracker = Unicycle(plan.start), hullnav.Tracker(plan)
    person = plan.route[len(plan.route) // 2]
    while (command := tracker.step(robot.time, *robot.measure())).status == "driving":
        assert tracker.step(robot.time + 0.01, 0, 0, 0) == command
        tracker.watch_scan([person] if robot.time < 12 else [])
        for _ in range(2 if len(tracker.run) == 30 else 1):
            robot.advance(command.v, command.omega)
    assert command.status == "arrived"
    assert robot.measure() == pytest.approx(plan.goal, abs=0.1)
    assert tracker.run.words("mode")[115] == "wait" and tracker.run.numbers("level").max() <= 1


def test_a_stop_brakes_and_gives_its_reason_at_rest(plan):
    tracker = hullnav.Tracker(plan)
    ending, rows = host(
        tracker, Unicycle(plan.start), meddle=lambda t, _: t >= 4 and tracker.stop("paused", "why")
    )
    assert ending == hullnav.Command(0.0, 0.0, "stopped", "paused", "why")
    assert rows[39, 4] > 0.3 and not rows[-3:, 4:6].any() and brakes_within_the_envelope(plan, rows)


@pytest.mark.parametrize(("shift", "reason"), [(0.5, "pose_jump"), (math.nan, "non_finite_pose")])
def test_a_bad_pose_cuts_the_command_in_the_same_step(plan, shift, reason):
    def meddle(t, pose):
        return (pose[0] + shift, *pose[1:]) if t >= 4 else pose

    ending, rows = host(hullnav.Tracker(plan), Unicycle(plan.start), meddle=meddle)
    assert (ending.v, ending.omega, ending.reason, rows[-1, 0]) == (0, 0, reason, 4)
    assert rows[-2, 4] > 0.3


def test_a_robot_off_the_plan_never_moves(plan):
    ending, rows = host(hullnav.Tracker(plan), Unicycle((30.0, 0.0, 0.0)))
    assert ending.reason == "outside_set" and not rows[:, 4:6].any()


def test_a_robot_that_never_rests_is_given_up_after_ten_seconds(rooms_plan):
    driver = Hosted(LaneCourse(rooms_plan))
    ending, rows = host(driver, Unicycle(), meddle=lambda t, _: (t, 0.0, 0.0))
    assert ending.reason == "stalled" and rows[-1, 0] == pytest.approx(10, abs=0.11)
    assert not rows[:, 4:6].any()


def test_a_stop_before_setting_off_ends_at_once(rooms_plan):
    driver = PlanDriver(LaneCourse(rooms_plan))
    driver.stop("canceled")
    driver.abort("later")
    assert driver.command == hullnav.Command(0.0, 0.0, "stopped", "canceled")


def test_lanes_are_proved_anew_for_a_start_beside_them(rooms_plan):
    course = LaneCourse(rooms_plan)
    assert course.begin(0.0, tuple(np.add(rooms_plan.start, (0.0, 0.05, 0.0))))
    assert course.plan.entry.radius == pytest.approx(0.05, rel=0.01)
    hullnav.verify(course.plan)


def test_lanes_are_taken_up_on_the_way(rooms_plan):
    course = LaneCourse(rooms_plan)
    path = course.funnel.path
    station = len(path.turns) // 2
    place = (path.places[station] + path.places[station + 1]) / 2
    heading = path.headings[station : station + 2].mean()
    assert course.begin(0.0, rooms_plan.model.axle.to_body((place.real, place.imag, heading)))
    assert course.station == station and course.plan is rooms_plan


def test_noise_that_puts_the_start_just_outside_its_cell_is_an_offset(cell_plan):
    cell, (x, y, yaw) = cell_plan.cells[0], cell_plan.start
    while cell.depth(steering_point((x - 0.001, y, yaw), cell.gear)) > 0:
        x -= 0.001
    plan = replace(cell_plan, start=(x, y, yaw))
    course = CellCourse(plan, lambda: Scripted(None))
    assert not course.begin(0.0, (x - cell.gear.offset_bound / 2, y, yaw))
    assert course.begin(0.0, (x - cell.gear.offset_bound / 4, y, yaw))
    assert course.proposer.first.pose == pytest.approx(plan.start)


@pytest.mark.parametrize("seed", range(2))
def test_wild_proposals_touch_nothing(cell_plan, seed):
    random = np.random.default_rng(seed)
    wishes = random.uniform(-9, 9, (20, 2))

    def script(step):
        wish = tuple(wishes[step // 15])
        kinds = (Proposal(twist=wish), Proposal(), Proposal(node=wish), Proposal((9.0, 0.0)))
        return kinds[step // 15 % 4]._replace(hand_over=True)

    ending, rows = drive_cells(cell_plan, Scripted(script))
    assert ending.status == "driving" and np.abs(rows[:, 4]).max() > 0.3
    assert brakes_within_the_envelope(cell_plan, rows)


@pytest.mark.parametrize(
    "fail",
    [
        lambda: 1 / 0,
        lambda: None,
        lambda: Proposal(twist=(math.nan, 0.0)),
        lambda: Proposal(node=(0.0, math.inf)),
    ],
)
def test_a_controller_that_fails_ends_in_the_certified_stop(cell_plan, fail):
    controller = Scripted(lambda step: Proposal(twist=(0.3, 0.0)) if step < 6 else fail())
    ending, rows = drive_cells(cell_plan, controller)
    assert ending.reason == "planner_failed" and controller.steps == 6
    assert rows[:, 4].max() > 0.2 and brakes_within_the_envelope(cell_plan, rows)


def test_a_controller_cannot_claim_an_arrival(cell_plan):
    controller = Scripted(lambda step: Proposal(done=True), tries=2)
    ending, _ = drive_cells(cell_plan, controller)
    assert ending.reason == "stalled" and "misses the goal by 6.00 m" in ending.detail
    assert controller.tries == -1


def test_a_controller_that_is_stuck_says_why(cell_plan):
    ending, _ = drive_cells(cell_plan, Scripted(lambda step: Proposal(), stuck="no progress"))
    assert (ending.reason, ending.detail) == ("stalled", "no progress")


@pytest.mark.parametrize(("share", "cell"), [(0.9, 1), (1.1, 0)])
def test_a_hand_over_waits_for_the_offset_to_fit_the_next_gear(cell_plan, share, cell):
    first, second = cell_plan.cells[:2]
    x, y = cell_plan.nodes[0] - (first.gear.distance, 0.0)
    course = CellCourse(cell_plan, lambda: Scripted(lambda _: Proposal((0.0, 0.0), hand_over=True)))
    assert course.begin(0.0, (x, y, 0.0))
    course.estimate(0.1, (x, y + share * second.gear.offset_bound, 0.0), 0.1)
    assert course.command(Pace.FULL) is None and course.telemetry().cell == cell
