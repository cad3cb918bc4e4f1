"""However the demo ends, neither Gazebo nor a node is left."""

import signal
import subprocess
import sys

import pytest

from tests.ros.lifetimes import children, is_running, wait_until


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_the_demo(tmp_path, number):
    output = tmp_path / "demo.txt"
    command = [sys.executable, "-m", "hullnav_bringup.gazebo.demo", "--headless", "--out", tmp_path]
    with output.open("wb") as file:
        demo = subprocess.Popen(command, stdout=file, stderr=file)
    try:
        wait_until(lambda: "collecting" in output.read_text() or demo.poll() is not None, 300)
        assert demo.poll() is None, output.read_text()
        started = children(demo.pid)
        started += [grandchild for child in started for grandchild in children(child)]
        # Gazebo, its bridge and four nodes.
        assert len(started) >= 6
        demo.send_signal(number)
        assert demo.wait(120) == (130 if number == signal.SIGINT else -number), output.read_text()
        wait_until(lambda: not any(map(is_running, started)))
    finally:
        demo.kill()
        demo.wait()
