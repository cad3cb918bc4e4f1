import os

from tests.ros.conftest import ros, ros_context  # noqa: F401 (fixtures)

if "HULLNAV_GAZEBO" not in os.environ:
    # `make test-gazebo` sets Gazebo up and runs these.
    collect_ignore_glob = ["test_*.py"]
