"""Starting nodes without `ros2 launch`, which the ROS wheels lack."""

import os
import random
import shutil
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_prefix

from hullnav.errors import HullnavError, InputError

_WAYS_OUT = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


def keep_ros_private() -> None:
    """Put this process and its children on a domain of their own, on this machine alone.

    Call it before `rclpy.init`. Use a namespace of your own too: a robot's driver may be running
    on this very machine.
    """
    usual = os.environ.get("ROS_DOMAIN_ID")
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    domains = [str(number) for number in range(50, 100) if str(number) != usual]
    os.environ["ROS_DOMAIN_ID"] = random.SystemRandom().choice(domains)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def ending_with_parent(signal_name: str = "TERM") -> list[str]:
    """Return the words before a command that have Linux signal it when its parent ends.

    That holds however the parent ends, SIGKILL included. The parent is the thread that starts the
    command. The list is empty on a system without util-linux.
    """
    setpriv = shutil.which("setpriv")
    return [setpriv, "--pdeathsig", signal_name] if setpriv else []


def executable(name: str) -> str:
    """Return the path of one of this package's installed programs."""
    return str(Path(get_package_prefix("hullnav_ros"), "lib", "hullnav_ros", name))


class NodeProcess:
    """A running node, which stops the robot and ends if this process does.

    Args:
        name: Its executable.
        parameters: Paths may be given as `Path`.
        namespace: Such as "/robot".
        output_path: Where its output goes. Its parameter file is written beside it.
        command: What to run instead of the installed executable.
        remappings: Each as "from:=to".
    """

    def __init__(
        self,
        name: str,
        parameters: Mapping[str, object],
        namespace: str,
        output_path: Path,
        command: Sequence[str] | None = None,
        remappings: Sequence[str] = (),
    ) -> None:
        self.name, self._output_path = name, output_path
        values = {key: str(x) if isinstance(x, Path) else x for key, x in parameters.items()}
        arguments = ["--ros-args", "--disable-external-lib-logs"]
        for rule in (f"__ns:={namespace}", *remappings):
            arguments += ["--remap", rule]
        output_path.parent.mkdir(parents=True, exist_ok=True)
        if values:
            parameter_file = output_path.with_suffix(".yaml")
            text = yaml.safe_dump({"/**": {"ros__parameters": values}}, allow_unicode=True)
            parameter_file.write_text(text, encoding="utf-8")
            arguments += ["--params-file", str(parameter_file)]
        with output_path.open("wb") as output:
            self.process = subprocess.Popen(
                [*ending_with_parent(), *(command or [executable(name)]), *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )

    @property
    def output(self) -> str:
        """All that it has printed."""
        return self._output_path.read_text(encoding="utf-8", errors="replace")

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        return self.process.poll()

    def wait(self, timeout: float = 60.0) -> int:
        """Return its exit code once it has ended by itself."""
        return self.process.wait(timeout)

    def stop(self, number: int = signal.SIGINT, timeout: float = 15.0) -> int:
        """Signal it, kill it if it has not ended in time, and return its exit code."""
        self.process.send_signal(number)
        try:
            return self.wait(timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.wait()


def require_healthy(nodes: Mapping[str, NodeProcess]) -> None:
    """Raise, with its last words, if a node has ended. The collector may, once it is done."""
    for name, node in nodes.items():
        code = node.exit_code
        if code is not None and (code or name != "data_collector"):
            last_line = node.output.strip().rpartition("\n")[2].rpartition("]: ")[2]
            raise (InputError if code == 2 else HullnavError)(f"{name} ended: {last_line}")
