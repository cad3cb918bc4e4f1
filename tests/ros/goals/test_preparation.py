"""The planner does its slow work before a goal comes, and never during a trip."""

from tests.ros.harness import sabotaged
from tests.ros.stack import FAR, Stack, assert_ended, hall_message

TELLING = """
from hullnav import planner
search = planner.LaneSearch
planner.LaneSearch = lambda *parts: print("preparing a map", flush=True) or search(*parts)
"""
FAILING = """
from hullnav import SolverError
from hullnav import planner
def fail(*_):
    raise SolverError("injected")
planner.LaneSearch = planner.CellSearch = fail
"""


def test_each_map_is_prepared_once_and_only_between_trips(ros, model_file):
    stack = Stack(ros, model_file)
    planner = stack.planner = stack.start("planner_server", sabotaged("planner_server", TELLING))
    stack.start("gain_tracker")
    ros.until(lambda: "ready to plan" in planner.output)
    assert planner.output.count("preparing a map") == 1
    handle = stack.under_way()
    stack.publish_map(hall_message((-3.5, 3.0, -3.0, 3.5)))
    assert_ended(stack.result(handle), "")
    ros.until(lambda: planner.output.count("ready to plan") == 2)
    assert_ended(stack.navigate(0.0, 0.0, plan_only=True), "")
    before, after = planner.output.split("arrived")
    assert before.count("preparing a map") == after.count("preparing a map") == 1


def test_a_failure_to_prepare_is_logged_and_told_to_the_goal(ros, model_file):
    stack = Stack(ros, model_file)
    planner = stack.start("planner_server", sabotaged("planner_server", FAILING))
    ros.until(lambda: "cannot prepare to plan: injected" in planner.output)
    assert_ended(stack.navigate(*FAR), "not_certifiable")
    assert planner.output.count("cannot prepare") == 1
    assert planner.exit_code is None
