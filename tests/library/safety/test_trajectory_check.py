"""What one period's proof refuses, and what it takes from a few scans by a robot at rest."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hullnav
from hullnav.safety.candidate import Candidate, CandidateProver, in_odometry
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.lane import Spin
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.laser.scan import Scan
from hullnav.safety.maps.map_check import MapCheck
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.trajectory_check import TrajectoryCheck
from tests.library.safety.rig import map_of

ORIGIN = (0.0, 0.0, 0.0)
AHEAD, LEFT = slice(165, 195), slice(255, 285)


def funnel_of(model, segment):
    prover = CandidateProver(in_odometry(model), [])
    return prover.funnel(Candidate(segment), ORIGIN, np.empty((0, 4)))


def room(*readings):
    """Return the ranges in a round room, but for some pairs of a sector and its reading."""
    ranges = np.full(360, 3.0)
    for sector, reading in readings:
        ranges[sector] = reading
    return ranges


class Scene:
    """A robot at the origin that has taken in some scans, one in each period."""

    def __init__(self, model, scans=(), range_min=0.05, **settings):
        assumed = hullnav.Assumptions(**settings)
        odometry, self.model, self.time = OdometryHistory(assumed), model, len(scans) / 10
        self.free_space = FreeSpace(model, assumed, odometry)
        self.free_space.put_down(ORIGIN, carried=True)
        for step, ranges in enumerate([None, *scans]):
            t = step / 10
            odometry.measure(t, ORIGIN)
            odometry.advance(t, 0j, 0.0, 0.0)
            if ranges is not None:
                layout = (-math.pi, math.tau / 360, range_min, 8.0)
                self.free_space.receive(Scan(t - 0.05, ranges, *layout, ORIGIN, 0.0, "laser"))
            self.free_space.update(ORIGIN, t)
        maps = MapCheck(model.robot, assumed, lambda worlds: None)
        self.check = TrajectoryCheck(in_odometry(model), assumed, odometry, self.free_space, maps)

    def prove(self, segment, last):
        """Return whether a segment may follow the last command, and the cause of any limit."""
        motion = SimpleNamespace(twist=last, curvature=last[1] / last[0] if last[0] else 0.0)
        funnel = funnel_of(self.model, segment)
        trajectory, limit = self.check.prove(self.time, Candidate(segment), funnel, motion, 9.0)
        return trajectory is not None, limit.cause


@pytest.mark.parametrize(
    ("last", "is_taken"),
    [((0.0, 0.0), True), ((0.0, 0.3), True), ((0.0, -0.3), False), ((0.5, 0.0), False)],
)
def test_a_spin_follows_only_rest_or_a_spin_the_same_way(unicycle_model, last, is_taken):
    verdict = Scene(unicycle_model).prove(Spin(1.0, 9.0), last)
    assert verdict == (is_taken, "" if is_taken else "dynamics")


def test_a_candidates_spin_may_not_overrun(unicycle_model):
    with pytest.raises(hullnav.VerificationError, match="may not overrun"):
        funnel_of(unicycle_model, Spin(1.0, 9.0, overrun=0.1))


@pytest.mark.parametrize(("omega", "is_taken"), [(0.1, True), (0.115, True), (-0.1, False)])
def test_an_arc_may_change_the_curvature_only_at_the_steering_rate(unicycle_model, omega, is_taken):
    model = replace(unicycle_model, envelope=replace(unicycle_model.envelope, steering_rate=2.0))
    assert Scene(model).prove(Arc((0.1, omega), 0.5, model.axle), (0.1, 0.1))[0] == is_taken


@pytest.mark.parametrize(("speed", "is_taken"), [(0.2, True), (0.5, False)])
def test_an_arc_is_refused_if_the_robot_cannot_brake_at_once_to_what_people_allow(
    unicycle_model, speed, is_taken
):
    # Someone may be unseen a metre away, so the robot may only creep.
    scene = Scene(unicycle_model, [np.full(360, math.inf)] * 3, no_return_range=1.0)
    arc = Arc((0.5, 0.0), 0.6, unicycle_model.axle)
    assert scene.prove(arc, (speed, 0.0)) == (is_taken, "people")


@pytest.mark.parametrize(("sector", "place"), [(AHEAD, None), (LEFT, 0.3j)])
def test_a_known_thing_explains_only_the_too_near_beams_that_point_at_it(
    unicycle_model, sector, place
):
    scans = [room((AHEAD, 0.31))] * 3 + [room((AHEAD, 0.31), (sector, -math.inf))]
    laser = Scene(unicycle_model, scans, range_min=0.3).free_space.lasers["laser"]
    assert laser.too_near_at == (place and pytest.approx(place, abs=0.02))


@pytest.mark.parametrize(("distance", "is_remembered"), [(0.3, False), (0.5, True)])
def test_someone_who_has_just_come_up_against_the_robot_is_not_remembered_as_a_thing(
    unicycle_model, distance, is_remembered
):
    free_space = Scene(unicycle_model, [room()] * 3 + [room((AHEAD, distance))] * 10).free_space
    assert len(free_space.lasers["laser"].detector.movers)
    assert bool(len(free_space.obstacles.places)) == is_remembered


@pytest.mark.parametrize(("beyond", "is_clear"), [(-0.01, False), (0.4, True)])
def test_the_map_is_kept_off_by_the_margin_and_the_localisers_errors_in_place_and_heading(
    unicycle_model, beyond, is_clear
):
    robot = replace(unicycle_model.robot, localization_error=0.3, heading_error=0.15)
    sweep = Sweep(funnel_of(unicycle_model, Arc((0.5, 0.0), 2.0, unicycle_model.axle)))
    margins, half_width = np.full(len(sweep.radii), 0.3), max(y for _, y in robot.footprint)
    side = half_width + 0.3 + robot.localization_error + 2.0 * math.sin(robot.heading_error)
    maps = MapCheck(robot, hullnav.Assumptions(), lambda worlds: None)
    maps.set_maps([map_of([(1.9, side + beyond, 2.0, 3.0)])])
    count, _ = maps.count_clear(sweep, len(margins), margins, 0j, None)
    assert (count == len(margins)) == is_clear
