"""No setting takes away a protection that its name does not speak of."""

import numpy as np
import pytest

import hullnav
from tests.library.safety.rig import Rig, walls

HALL, CORRIDOR, OPEN_FLOOR = (
    walls(-2, -2.5, 7, 2.5),
    walls(-2, -0.9, 7, 0.9),
    walls(-40, -40, 40, 40),
)


def head_on(rig):
    return [(5.5 - rig.time, 0.05, 0.2)]


def safety_filter(model, **assumed):
    return hullnav.SafetyFilter(model, assumptions=hullnav.Assumptions(**assumed))


@pytest.mark.parametrize(
    "assumed",
    [
        {"no_return_range": 0.0},
        {"range_error": 0.25},
        {"stamp_error": 0.15},
        {"thinnest": 0.5},
        {"start_clearance": 2.0},
        {"distance_drift": 0.2, "heading_drift": 0.1, "turn_drift": 0.3},
        {"creep_speed": 0.0},
        {"creep_speed": 1.0, "scan_timeout": 10.0},
    ],
    ids=str,
)
def test_the_robot_keeps_its_speed_and_still_stops_for_a_walker(unicycle_model, assumed):
    rig = Rig(unicycle_model, HALL, people=head_on, beams=720)
    rig.run(safety_filter(unicycle_model, **assumed), 4.5, 0.7, 0.0)
    assert np.array(rig.rows)[:, 1].max() == 0.7
    assert rig.touch_speed < 0.02


def test_a_large_range_error_does_not_hide_someone_who_walks_along_a_wall(unicycle_model):
    rig = Rig(unicycle_model, CORRIDOR, people=lambda rig: [(4 - rig.time, 0.78, 0.1)], beams=720)
    safe = safety_filter(unicycle_model, range_error=0.2)
    assert "people" in [rig.step(safe, 0.4, 0.0).reason for _ in range(22)]


def test_a_short_no_return_range_warns_and_slows_only_where_beams_have_no_return(unicycle_model):
    speeds = []
    for boxes in (HALL, OPEN_FLOOR):
        with pytest.warns(hullnav.HullnavWarning, match="creep_speed, 0.15 m/s"):
            safe = safety_filter(unicycle_model, no_return_range=1.0)
        speeds.append(Rig(unicycle_model, boxes, beams=720).run(safe, 1.5, 0.5, 0.0).v)
    assert speeds[0] == 0.5 and 0.1 < speeds[1] <= 0.15


@pytest.mark.filterwarnings("ignore::hullnav.HullnavWarning")
def test_someone_who_crosses_open_space_is_seen_to_move_beyond_the_no_return_range(unicycle_model):
    safe = safety_filter(unicycle_model, no_return_range=0.5)
    rig = Rig(unicycle_model, OPEN_FLOOR, people=lambda rig: [(2.0, 1.5 * rig.time, 0.06)])
    rig.run(safe, 0.5, 0.0, 0.0)
    (scan,) = safe._core.snapshot().lasers.summaries()
    assert scan.movers.mean() == pytest.approx(2 + 0.6j, abs=0.1)


def test_a_cautious_robot_with_a_high_creep_speed_is_as_wary_as_any_other(unicycle_model):
    doorway = [*HALL, (2.0, 0.5, 2.1, 2.5), (2.0, -2.5, 2.1, -0.5)]
    rig = Rig(
        unicycle_model, doorway, people=lambda rig: [(-1.5, rig.time, 0.2)] * (rig.time < 0.8)
    )
    rig.run(safety_filter(unicycle_model, cautious=True, creep_speed=1.0), 5.5, 0.8, 0.0)
    _, speeds, _, x = np.array(rig.rows)[:, :4].T
    assert 0.3 < speeds[(x > 1.3) & (x < 1.7)].max() <= 0.4


@pytest.mark.parametrize(
    ("setting", "cause"),
    [({"thinnest": 30}, "from 0.002 to 1 m"), ({"cautious": "yes"}, "true or false")],
)
def test_a_setting_that_is_out_of_range_is_named(setting, cause):
    with pytest.raises(hullnav.InputError, match=cause):
        hullnav.Assumptions(**setting)
