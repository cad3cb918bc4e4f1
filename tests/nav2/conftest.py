"""Fixtures for the tests of nav2_adapter. They share those of the ROS tests."""

import importlib.util

import pytest

from tests.ros.conftest import model_file, ros, ros_context, shared_ros  # noqa: F401 (fixtures)

if importlib.util.find_spec("nav2_msgs") is None:
    # `make test-nav2` builds the messages and runs these.
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="module")
def running(shared_ros):  # noqa: F811
    from tests.nav2.bench import Bench

    return Bench(shared_ros)


@pytest.fixture
def bench(running):
    """An adapter that lasts for the module, before a planner that does as the test says."""
    running.reset()
    yield running
    assert running.adapter.exit_code is None
    assert "Traceback" not in running.adapter.output
