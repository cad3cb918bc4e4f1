"""Drift is charged to the kind of motion that shows it."""

import numpy as np
import pytest

import hullnav
from hullnav.safety.plans.lane_plan import LanePlan
from tests.conftest import ROOT
from tests.library.learning.bases import Distorting, excited, learn
from tests.unicycle import Lopsided, host, least_clearance

START, GOAL = (6.8, 2.0, 0.0), (6.8, -2.0)


class LateStarting(Lopsided):
    """Limits its rates, as Gazebo's DiffDrive does, and loses the first command after some spins.

    Its ramp then stays a period behind, so it never makes up the distance.
    """

    def __init__(self, *pose, every=2):
        quirks = {"gains": (1, 1), "lag": 0.02, "delay": 0.04}
        super().__init__(*pose, rates=(0.9, 0.9), yaw_rates=(3.6, 3.6), **quirks)
        self.every, self.spun, self.starts = every, False, 0

    def advance(self, v, omega):
        if v and self.spun:
            self.spun, self.starts = False, self.starts + 1
            if self.starts % self.every == 0:
                v = omega = 0.0
        elif omega and not v:
            self.spun = True
        super().advance(v, omega)


def through_the_door(model):
    plan = hullnav.Planner(model, hullnav.load_map(ROOT / "worlds" / "rooms.sdf")).plan(START, GOAL)
    assert isinstance(plan, LanePlan)
    assert plan.samples == 1
    assert plan.length < 4.2
    hullnav.verify(plan)
    return plan


def test_a_late_start_is_not_charged_to_the_spin_before_it():
    model = learn(excited(LateStarting()), robot="rosbot2r_slam")
    assert model.lanes.spin[0] < 0.005
    plan, base = through_the_door(model), LateStarting(START, every=1)
    ending, rows = host(hullnav.Tracker(plan), base)
    assert ending.status == "arrived", ending.detail
    assert least_clearance(plan, base, rows) > 0.1


@pytest.mark.parametrize("creep", [0.01, 0.03])
def test_a_base_that_creeps_while_it_spins_is_charged_for_it(creep):
    base = Distorting(lambda v, omega: (v or creep * abs(omega), omega))
    assert learn(excited(base)).lanes.spin[0] >= 0.8 * creep


def test_a_collection_in_gazebo_gets_lanes_through_a_door_at_the_first_try(data_dir):
    log = hullnav.load_log(data_dir / "cases" / "harmonic_wheel_odometry.csv")
    model = hullnav.learn(log, "rosbot2r_slam")
    assert np.hypot(*model.lanes.spin[:2]) < 0.005
    through_the_door(model)
