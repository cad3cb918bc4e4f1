"""The tracker takes no plan on trust."""

import dataclasses
import json

import pytest
from hullnav_interfaces.action import FollowPlan
from rclpy.action import ActionClient

from hullnav import Planner, load_model, load_plan
from hullnav_ros.support import topics
from tests.conftest import ROOT
from tests.ros.stack import Stack, hall_map

OLD_PLAN = ROOT / "tests" / "formats" / "1" / "plan.json"


@pytest.fixture(scope="module")
def plan(model_file):
    return Planner(load_model(model_file), hall_map()).plan((0, 0, 0), (2, 0))


@pytest.fixture(scope="module")
def running(shared_ros, model_file):
    stack = Stack(shared_ros, model_file)
    stack.start("gain_tracker")
    stack.plans = ActionClient(shared_ros.node, FollowPlan, topics.FOLLOW_PLAN)
    return stack


@pytest.fixture
def stack(running):
    running.reset()
    return running


def send(stack, text):
    return stack.ros.navigator.send(FollowPlan.Goal(plan=text), client=stack.plans)


def for_another_robot(plan):
    robot = dataclasses.replace(plan.model.robot, max_speed=2.0)
    return dataclasses.replace(plan, model=dataclasses.replace(plan.model, robot=robot)).to_json()


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda plan: dataclasses.replace(plan, frame="floor_2").to_json(), "wrong_frame"),
        (for_another_robot, "wrong_robot"),
        (
            lambda plan: dataclasses.replace(plan, world=hall_map((1, 0, 1.1, 0.1))).to_json(),
            "invalid_plan",
        ),
        (lambda plan: plan.to_json()[:500], "invalid_plan"),
        (lambda plan: json.dumps({**json.loads(plan.to_json()), "legs": 1}), "invalid_plan"),
        (lambda plan: json.dumps({**json.loads(OLD_PLAN.read_text()), "cells": 1}), "invalid_plan"),
    ],
)
def test_a_bad_plan_is_refused(stack, plan, spoil, reason):
    result = stack.result(send(stack, spoil(plan)))
    assert result.reason == reason, result.detail
    assert not stack.base.commands


def test_a_robot_outside_every_set_is_not_driven(stack, plan):
    stack.base.reset((-3.0, 3.0, 0.0))
    assert stack.result(send(stack, plan.to_json())).reason == "outside_set"
    assert not stack.base.moved


def test_a_saved_plan_needs_no_planner_and_is_not_displaced(stack, plan):
    first = send(stack, plan.to_json())
    stack.base.until_speed(0.1)
    stack.base.paused = True
    assert stack.result(send(stack, plan.to_json())).reason == "busy"
    stack.base.paused = False
    assert stack.result(first).reason == ""
    assert stack.base.distance_to(2, 0) <= 0.1


def test_a_plan_of_the_first_release_is_still_driven(stack):
    plan = load_plan(OLD_PLAN)
    stack.base.world = plan.world
    stack.base.reset(plan.start)
    result = stack.result(send(stack, OLD_PLAN.read_text()))
    assert result.reason == "", result.detail
