"""A model without lanes is planned for, drawn and driven in cells."""

import pytest

from hullnav import load_plan, load_run
from tests.ros.goals import new_maps
from tests.ros.stack import Stack, assert_ended


@pytest.fixture(scope="module")
def running(shared_ros, cells_model_file):
    stack = Stack(shared_ros, cells_model_file)
    stack.planner, stack.tracker = stack.start("planner_server"), stack.start("gain_tracker")
    return stack


def test_a_trip_arrives_and_its_sets_are_drawn(stack):
    assert_ended(stack.navigate(5.0, 2.0, 1.0), "")
    stack.assert_braked_in_its_sets()
    assert stack.verdict().at_goal
    outlines = [cell.outline() for cell in load_plan(stack.plan_file).cells]
    assert len(stack.markers()["sets"].points) == 2 * sum(map(len, outlines))


@pytest.mark.parametrize(
    ("obstacle", "reason"), [((5.0, -1.0, 5.5, 1.0), ""), ((5.0, -4.0, 5.2, 4.0), "no_route")]
)
def test_a_volatile_map_that_blocks_the_way_is_planned_round(stack, obstacle, reason):
    new_maps.assert_blocked_way_is_planned_round(stack, obstacle, reason)


@pytest.mark.parametrize("frame", ["map", "floor_2"])
def test_a_map_that_leaves_the_robots_cell_clear_has_it_brake_there(stack, frame):
    new_maps.assert_brakes_where_it_is_clear(stack, frame)


def test_a_robot_that_falls_behind_its_set_is_stopped(stack):
    handle = stack.under_way()
    stack.base.simulator.weaken_motors(0.5, 0.5)
    assert_ended(stack.result(handle), "outside_set")
    stack.assert_safely_at_rest()


def test_residuals_that_stay_beyond_their_bound_stop_the_robot(ros, cells_model_file):
    stack = Stack(ros, cells_model_file)
    stack.start("planner_server")
    # In lock-step no sample is skipped, which would turn the shaking into a drift out of the set.
    stack.start("gain_tracker", lockstep=True)
    handle, base = stack.under_way(), stack.base
    shake, began = 0.55 * load_plan(stack.plan_file).cells[0].gear.offset_bound, base.periods
    base.corrupt = lambda pose: (pose[0], pose[1] + shake * (-1) ** (base.periods - began), pose[2])
    assert_ended(stack.result(handle), "residual")
    stack.assert_safely_at_rest()


def test_without_sprint_the_tracker_drives_by_the_papers_law(ros, cells_model_file):
    stack = Stack(ros, cells_model_file)
    stack.start("planner_server")
    stack.start("gain_tracker", sprint=False)
    assert_ended(stack.navigate(2.0, 0.0), "")
    modes = load_run(stack.run_file).words("mode")
    assert modes.count("hull") > modes.count("sprint")
    assert stack.verdict().set_exits == 0
