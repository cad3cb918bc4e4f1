"""Lasers that send +inf, 0 or NaN for what is nearer than `range_min`."""

import math

import numpy as np
import pytest

import hullnav
from hullnav.model.presets import ROSBOT2R
from hullnav.safety.laser.near_field import NearField, _runs
from hullnav.safety.laser.placed_scan import PlacedScan
from hullnav.safety.laser.scan import Scan
from tests.library.safety.rig import Rig, cast, walls

CORRIDOR, OPEN_FLOOR = walls(-2, -0.6, 30, 0.6), walls(-40, -40, 40, 40)
ANGLES = np.linspace(-math.pi, math.pi, 720, endpoint=False)


def legs(x, y=0.0):
    return [(x, y + 0.07, 0.06), (x, y - 0.07, 0.06)]


class Visitor:
    """Walks up to 3 cm from the bumper, stands there, and walks back when told to."""

    def __init__(self, speed):
        self.x, self.speed, self.stands = 2.5, speed, False

    def __call__(self, rig):
        if not self.stands:
            self.x = max(self.x - self.speed / 10, rig.pose[0] + 0.19)
            self.stands = self.x == rig.pose[0] + 0.19
        return legs(self.x)

    def leave(self):
        self.speed, self.stands = -self.speed, False


@pytest.mark.parametrize(
    ("boxes", "reading", "speed"),
    [
        (CORRIDOR, math.inf, 1.0),
        (CORRIDOR, 0.0, 1.5),
        (walls(-2, -1, 4, 1), math.nan, 0.6),
        (OPEN_FLOOR, math.inf, 1.0),
        (OPEN_FLOOR, 12.0, 0.6),
    ],
)
def test_someone_at_the_bumper_holds_the_robot_until_they_leave(
    unicycle_model, boxes, reading, speed
):
    visitor, safe = Visitor(speed), hullnav.SafetyFilter(unicycle_model)
    rig = Rig(unicycle_model, boxes, people=visitor, range_min=0.2, too_near=reading)
    command = rig.run(safe, 8.0, 0.3, 0.0)
    assert visitor.stands and visitor.x - rig.pose[0] == pytest.approx(0.19, abs=0.002)
    assert (command.v, command.reason) == (0, "too_near")
    assert safe.limited_at == pytest.approx((visitor.x, 0.0), abs=0.08)
    visitor.leave()
    assert rig.run(safe, 5.0, 0.3, 0.0).v > 0


def test_a_navigator_does_not_set_off_into_someone_at_its_bumper(unicycle_model):
    navigator, visitor = hullnav.Navigator(unicycle_model, patience=2), Visitor(1.0)
    rig = Rig(unicycle_model, CORRIDOR, people=visitor, range_min=0.2, too_near=math.inf)
    navigator.go_to((6.0, 0.0))
    assert "too near" in rig.run(navigator, 15.0).detail
    assert visitor.x - rig.pose[0] == pytest.approx(0.19, abs=0.002)


def test_a_small_step_back_of_the_clock_does_not_lose_them(unicycle_model):
    safe = hullnav.SafetyFilter(unicycle_model)
    rig = Rig(unicycle_model, CORRIDOR, people=Visitor(1.5), range_min=0.2, too_near=math.inf)
    rig.run(safe, 2.0, 0.0, 0.0)
    rig.robot.time -= 0.5
    assert rig.run(safe, 1.5, 0.3, 0.0).reason == "too_near"


def test_the_robot_can_leave_a_box_that_was_put_down_and_is_now_too_near(unicycle_model):
    safe = hullnav.SafetyFilter(unicycle_model)
    rig = Rig(unicycle_model, walls(-2, -2, 4, 2), range_min=0.25)
    rig.run(safe, 1.0, 0.0, 0.0)
    rig.boxes.append((1.2, -0.3, 1.5, 0.3))
    assert rig.run(safe, 9.0, 0.3, 0.0).reason == "obstacle"
    rig.run(safe, 4.0, 0.0, 0.0)
    assert 0.02 < rig.clearance < 0.15
    assert rig.run(safe, 1.0, -0.2, 0.0).v == -0.2


class Watch:
    """One laser of a ROSbot at rest, or at `x`. It tells which bearings are marked as blocked."""

    def __init__(self, boxes, blind=slice(0), walker_speed=1.6):
        self.field, self.boxes, self.blind = NearField(ROSBOT2R, walker_speed), boxes, blind
        self.t = self.x = 0.0

    def see(self, discs=(), after=0.1):
        self.t += after
        ranges = cast(complex(self.x), np.exp(1j * ANGLES), self.boxes, discs)
        ranges[(ranges < 0.2) | (ranges > 12)] = math.inf
        ranges[self.blind] = math.nan
        scan = Scan(self.t, ranges, -math.pi, math.tau / 720, 0.2, 12.0, (0.0, 0.0, 0.0), 0.0, "")
        return ANGLES[np.isneginf(self.field.mark(scan, (self.x, 0.0, 0.0)).ranges)]

    def walk(self, start, end, steps, others=()):
        for place in np.linspace(start, end, steps):
            blocked = self.see([(place.real, place.imag, 0.06), *others])
        return blocked


def test_a_wall_that_is_too_near_blocks_from_the_first_scan():
    blocked = Watch([(-3, 0.15, 3, 0.3)]).see()
    assert (blocked.min(), blocked.max()) == pytest.approx((0.85, 2.29), abs=0.02)


def test_open_floor_between_two_posts_does_not():
    assert not len(Watch(OPEN_FLOOR).see([(0.3, 0.3, 0.05), (0.3, -0.3, 0.05)]))


def test_a_post_that_the_robot_passes_closely_blocks_only_while_it_is_too_near():
    watch, post, bearings = Watch(OPEN_FLOOR), [(0.5, 0.16, 0.015)], {}
    for x in range(0, 100, 5):
        watch.x = x / 100
        bearings[x] = watch.see(post)
    assert bearings[50].mean() == pytest.approx(math.pi / 2, abs=0.15)
    assert not len(bearings[30]) and not len(bearings[70])


def test_whoever_shuffles_round_the_robot_unseen_is_followed():
    watch = Watch(walls(-2, -2, 2, 2))
    watch.walk(1.0 + 0j, 0.17 + 0j, 10)
    for bearing in np.linspace(0, 1.5, 12):
        blocked = watch.see([(0.18 * math.cos(bearing), 0.18 * math.sin(bearing), 0.05)])
    assert blocked.mean() == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("walker_speed", [1.6, 0.0])
@pytest.mark.parametrize(("steps", "period"), [(9, 0.1), (5, 0.2), (7, 0.2)])
def test_someone_who_steps_in_from_the_side_is_found(steps, period, walker_speed):
    watch = Watch(walls(-2, -2, 2, 2), walker_speed=walker_speed)
    for y in [*np.linspace(1.2, 0.0, steps), 0.0, 0.0]:
        blocked = watch.see(legs(0.17, y), after=period)
    assert (np.abs(blocked) < 0.6).sum() > 60


@pytest.mark.parametrize(
    ("boxes", "start", "end"),
    [(walls(-2, -2, 2, 2), -1 - 0.3j, 1 - 0.3j), (OPEN_FLOOR, -0.3 - 1j, -0.3 + 1j)],
)
def test_a_passer_by_does_not_stand_in_for_whoever_is_hidden(boxes, start, end):
    watch = Watch(boxes)
    watch.walk(1.0 + 0j, 0.17 + 0j, 10)
    blocked = watch.walk(start, end, 20, others=[(0.17, 0.0, 0.06)])
    assert len(blocked) and blocked.mean() == pytest.approx(0.0, abs=0.1)


def test_a_wall_nearby_does_not_hide_that_a_visitor_has_left():
    watch = Watch([(-30, 0.26, 30, 0.5)])
    assert len(watch.walk(1.0 + 0j, 0.17 + 0j, 10))
    assert not len(watch.walk(0.17 + 0j, 1.0 + 0j, 10))


@pytest.mark.parametrize("steps", [14, 25, 60])
@pytest.mark.parametrize("side", [0.2, 0.28, 0.36, 0.43])
def test_someone_who_only_passes_on_open_floor_leaves_nothing_behind(steps, side):
    assert not len(Watch(OPEN_FLOOR).walk(-1 + side * 1j, 1 + side * 1j, steps))


def test_someone_who_came_in_a_pause_is_found_by_the_wall_that_they_hide():
    watch = Watch(walls(-2, -2, 2, 2))
    watch.see()
    assert watch.see([(0.17, 0.0, 0.06)], after=60.0).mean() == pytest.approx(0.0, abs=0.05)


def test_on_open_floor_a_pause_neither_adds_nor_frees_anyone():
    near, hidden = Watch(OPEN_FLOOR), Watch(OPEN_FLOOR)
    near.walk(2.0 + 0j, 0.4 + 0j, 15)
    hidden.walk(2.0 + 0j, 0.17 + 0j, 15)
    assert not len(near.see(after=60.0))
    assert len(hidden.see([(0.17, 0.0, 0.06)], after=60.0))


def test_a_sector_that_never_reads_hides_nobody():
    watch = Watch(walls(-2, -2, 2, 2), blind=np.abs(ANGLES) > 2.3)
    assert not len(watch.walk(0.5 + 0.3j, -0.5 + 0.05j, 10))


@pytest.mark.parametrize(("step", "is_joined"), [(0.01745, True), (0.013, False)])
def test_silent_beams_at_both_ends_of_a_full_turn_are_one_run_though_its_step_is_rounded_down(
    step, is_joined
):
    silent = np.abs(np.arange(360) - 180) > 170
    scan = PlacedScan(0.0, 0j, step * np.arange(360), np.where(silent, math.inf, 1.0), silent)
    runs = _runs(scan)
    assert (runs[0] == runs[-1]) == is_joined and runs[0] != runs[180]
