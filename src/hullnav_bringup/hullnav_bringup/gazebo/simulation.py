"""Gazebo with the robot in it, and the bridge, for the demo and the tests."""

import contextlib
import itertools
import math
import os
import subprocess
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor

from hullnav import HullnavError
from hullnav_bringup.gazebo.bridge import Bridge
from hullnav_bringup.gazebo.pacing import STEP, Pacer
from hullnav_bringup.gazebo.robot import SPAWN_HEIGHT
from hullnav_bringup.gazebo.server import search_paths, server_command, window_command
from hullnav_bringup.gazebo.transport import Transport, message_class

_FASTEST = "2000"
"""Physics steps per real second. Gazebo loops at this rate even while it is paused."""

_POLL = 0.01


class Simulation:
    """Steps Gazebo from a thread, for nodes that run on their ordinary timers.

    Args:
        world: An SDF file.
        bridge_file: The topics, in ros_gz_bridge's format.
        namespace: Of the nodes. The clock is published in it too.
        output: Where Gazebo's output goes.
        window: Whether to show Gazebo's window, and so never to run faster than real time.

    Attributes:
        server: Gazebo's process.
        transport: For more subscriptions, before `start`. They are called from the thread.
        pacer: Holds Gazebo back for the nodes.
        timeout: Real seconds without an answer after which Gazebo counts as hung.
    """

    def __init__(
        self, world: Path, bridge_file: Path, namespace: str, output: Path, window: bool = False
    ) -> None:
        self.timeout, self._output = 120.0, output
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        # The partition keeps it from every other Gazebo on this machine.
        private = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"hullnav_{uuid.uuid4().hex}"}
        environment = os.environ | search_paths() | private
        with contextlib.ExitStack() as stack:
            self.transport = Transport(environment)
            stack.callback(self.transport.close)
            command = server_command(world, True, "--seed", "1", "-z", _FASTEST)
            # Mesa's threads cost more than they save on a picture as small as a scan.
            self.server = self._launch(command, {"LP_NUM_THREADS": "1"} | environment, stack)
            if window:
                self._launch(window_command(), environment, stack)
            clock = ["--ros-args", "--remap", f"/clock:={namespace}/clock"]
            node = rclpy.create_node(
                "bridge", namespace=namespace, cli_args=clock, start_parameter_services=False
            )
            stack.callback(node.destroy_node)
            self._bridge = Bridge(node, self.transport, bridge_file)
            self.pacer = Pacer(node, self._bridge, self._spin, hurry=not window)
            self._executor = SingleThreadedExecutor()
            self._executor.add_node(node)
            stack.callback(self._executor.shutdown)
            self._resources = stack.pop_all()

    def start(self, robot: str, pose: tuple[float, float, float]) -> None:
        """Spawn a robot from the text of its SDF at x, y and yaw, and let time run."""
        self._spawn = message_class("gz.msgs.EntityFactory")(sdf=robot)
        position, orientation = self._spawn.pose.position, self._spawn.pose.orientation
        position.x, position.y, position.z = pose[0], pose[1], SPAWN_HEIGHT
        orientation.z, orientation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)
        self._thread.start()

    def check(self) -> None:
        """Raise `HullnavError` if Gazebo has ended or hangs."""
        if self._error:
            raise HullnavError(f"{self._error}; see {self._output}") from self._error

    def close(self) -> None:
        """End Gazebo and the bridge."""
        self.transport.kill()  # The thread ends with an error at its next use of it.
        if self._thread.is_alive():
            self._thread.join()
        self._resources.close()

    def _launch(
        self, command: list[str], environment: dict[str, str], stack: contextlib.ExitStack
    ) -> "subprocess.Popen[bytes]":
        """Start a process in a session of its own, so that Ctrl-C stops the robot first."""
        self._output.parent.mkdir(parents=True, exist_ok=True)
        with self._output.open("ab") as output:
            process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    def _run(self) -> None:
        try:
            empty = message_class("gz.msgs.Empty")()
            world = self._request("/gazebo/worlds", empty, "gz.msgs.StringMsg_V").data[0]
            services = f"/world/{world.replace(' ', '_')}"
            self._request(f"{services}/create", self._spawn)
            for steps in itertools.count(1):
                self._run_to(f"{services}/control", steps * STEP)
                self.pacer.wait(steps)
        except Exception as error:
            self._error = error

    def _run_to(self, service: str, nanoseconds: int) -> None:
        if self._bridge.time < nanoseconds:
            control = message_class("gz.msgs.WorldControl")()
            control.run_to_sim_time.sec, control.run_to_sim_time.nsec = divmod(nanoseconds, 10**9)
            self._request(service, control)
        since = time.monotonic()
        while self._bridge.time < nanoseconds:
            self._require_alive(since)
            self.transport.spin(_POLL)
        self._bridge.publish_clock()

    def _spin(self, seconds: float) -> None:
        self._executor.spin_once(timeout_sec=min(seconds, _POLL))
        self.transport.spin(0.0)

    def _request(self, service: str, message: Any, reply_type: str = "gz.msgs.Boolean") -> Any:
        since = time.monotonic()
        while (reply := self.transport.request(service, message, reply_type)) is None:
            self._require_alive(since, f"{service} has not answered")
        return reply

    def _require_alive(self, since: float, symptom: str = "its time has stood still") -> None:
        if (status := self.server.poll()) is not None:
            raise HullnavError(f"Gazebo has ended with status {status}")
        if time.monotonic() - since > self.timeout:
            raise HullnavError(f"Gazebo hangs: {symptom} for {self.timeout:g} s")
