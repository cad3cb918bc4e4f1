"""Fixtures that start ROS, learn a model, and keep nodes running for a whole module."""

import dataclasses
import importlib.util

import pytest

import hullnav

if importlib.util.find_spec("rclpy") is None:
    # Outside the environment that `make test` builds, there is no ROS to test with.
    collect_ignore_glob = ["test_*.py", "*/test_*.py"]


@pytest.fixture(scope="session")
def ros_context():
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from hullnav_ros.support.processes import keep_ros_private

    keep_ros_private()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def ros(ros_context, tmp_path):
    from tests.ros.harness import Ros

    with Ros(tmp_path) as harness:
        yield harness


@pytest.fixture(scope="module")
def shared_ros(ros_context, tmp_path_factory):
    """For nodes that serve a whole module's tests."""
    from tests.ros.harness import Ros

    with Ros(tmp_path_factory.mktemp("ros")) as harness:
        yield harness


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    """A model of the built-in simulator, learnt without ROS."""
    path = tmp_path_factory.mktemp("model") / "model.json"
    hullnav.learn(hullnav.collect()).save(path)
    return path


@pytest.fixture(scope="session")
def cells_model_file(model_file):
    """The same without lanes, for which `guided` plans cells."""
    path = model_file.with_name("cells.json")
    dataclasses.replace(hullnav.load_model(model_file), lanes=None).save(path)
    return path


@pytest.fixture(scope="module")
def running(shared_ros, model_file):
    from tests.ros.stack import Stack

    stack = Stack(shared_ros, model_file)
    stack.planner, stack.tracker = stack.start("planner_server"), stack.start("gain_tracker")
    return stack


@pytest.fixture
def stack(running):
    """A planner and a tracker that last for the module, with the robot back at its start."""
    running.reset()
    yield running
    assert running.planner.exit_code is running.tracker.exit_code is None
