"""A planner and a tracker on two hosts, which are network namespaces here."""

import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def test_a_trip_over_a_link_arrives_and_cutting_the_link_brakes_the_robot(model_file, tmp_path):
    isolated = ROOT / "tools" / "isolated"
    if not (shutil.which("ip") and shutil.which("nsenter")):
        pytest.skip("needs ip and nsenter")
    probe = '[ "$HULLNAV_ISOLATED" ] && ip link add type veth'
    if subprocess.run(["env", "HULLNAV_ISOLATED=", isolated, "sh", "-c", probe]).returncode:
        pytest.skip("no network namespace or virtual link can be made here")
    command = [isolated, sys.executable, "-m", "tests.ros.two_hosts", model_file, tmp_path]
    assert subprocess.run(command, cwd=ROOT, timeout=400).returncode == 0
