"""Runs a driver that uses scans and a localiser, such as `Navigator`, in the simulator.

`guide` is the loop, and `GuidedTrip` is what truly happened. Poses are in the map's frame.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.driver import Command, Driver
from hullnav.errors import InputError
from hullnav.sim.simulator import Simulator
from hullnav.sim.trip import coast
from hullnav.sim.verdict import count_limit_violations


class Pilot(Driver, Protocol):
    """A driver that also takes scans, and corrections from its odometry's frame to the map's."""

    def localize(self, x: float, y: float, yaw: float) -> object:
        """Take the odometry frame's pose in the map."""

    def see(
        self,
        t: float,
        ranges: Array,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        mount: Pose,
        sweep_time: float,
        laser: str,
    ) -> object:
        """Take a scan."""


@dataclass(frozen=True, eq=False)
class GuidedTrip:
    """What truly happened on a trip. Contacts and touches count from the simulator's time zero.

    Attributes:
        truth: (n, 4) true t, x, y and yaw at each step, and on until the robot is at rest.
        walkers: For each of those rows, (k, 4) x, y, radius and number of everyone there.
        commands: (m, 3) t, v and omega at each step.
        cpu_seconds: (m,) the processor time that the pilot took in each step.
        ending: The last command. Its status is "driving" if `on_step` ended the trip.
        limit_violations: Commands beyond the robot's limits, but for the zero of a fault stop.
        halts: How often the command fell to zero, and later rose again.
        contact: Whether the footprint touched anything but a walker.
        first_contact: Time and position (t, x, y) of the first such touch.
        min_clearance: The footprint's least distance from those things, up to 0.5 m.
        touched_while_moving: The times at which the robot began to touch a walker while it moved.
        touched_at_rest: The times at which a walker began to touch the robot at rest.
    """

    truth: Array
    walkers: tuple[Array, ...]
    commands: Array
    cpu_seconds: Array
    ending: Command
    limit_violations: int
    halts: int
    contact: bool
    first_contact: tuple[float, float, float] | None
    min_clearance: float
    touched_while_moving: tuple[float, ...]
    touched_at_rest: tuple[float, ...]

    @property
    def duration(self) -> float:
        """Seconds from the first step to the last."""
        return float(self.commands[-1, 0] - self.commands[0, 0])


def guide(
    pilot: Pilot,
    simulator: Simulator,
    on_step: Callable[[Simulator, Command], bool | None] | None = None,
    time_limit: float = 600.0,
    *,
    newest_only: bool = False,
) -> GuidedTrip:
    """Run a pilot until it ends, and let the robot coast to rest.

    Args:
        pilot: At each step it gets any correction, then any scans, then the odometry.
        simulator: The robot and its scene.
        on_step: Called after each command is chosen. It ends the trip by returning True.
        time_limit: Simulated seconds, after which the trip is stopped for "time_limit".
        newest_only: Whether to pass over all but each laser's newest scan, at each step.
    """
    if not time_limit > 0:
        raise InputError(f"the time limit must be above 0, not {time_limit}")
    deadline = simulator.time + time_limit
    truth, commands, cpu_seconds = [], [], []
    while True:
        command, seconds = _step(pilot, simulator, newest_only)
        if command.status == "driving" and simulator.time >= deadline:
            command = Command(0.0, 0.0, "stopped", "time_limit", f"{time_limit:g} s have passed")
        commands.append((simulator.time, command.v, command.omega))
        cpu_seconds.append(seconds)
        if (on_step is not None and on_step(simulator, command)) or command.status != "driving":
            break
        truth.append((simulator.time, *simulator.true_pose))
        simulator.advance(command.v, command.omega, pilot.period)
    truth += coast(simulator, pilot.period)

    issued = np.array(commands)
    stopped = (np.arange(len(issued)) == len(issued) - 1) & (command.status == "stopped")
    moving_steps = np.flatnonzero(issued[:, 1:].any(axis=1))
    return GuidedTrip(
        truth=np.array(truth),
        walkers=tuple(simulator.walker_places(row[0]) for row in truth),
        commands=issued,
        cpu_seconds=np.array(cpu_seconds),
        ending=command,
        limit_violations=count_limit_violations(
            simulator.robot, issued[:, 0], issued[:, 1:], stopped
        ),
        halts=int((np.diff(moving_steps) > 1).sum()),
        contact=simulator.contact,
        first_contact=simulator.first_contact,
        min_clearance=simulator.min_clearance,
        touched_while_moving=simulator.touched_while_moving,
        touched_at_rest=simulator.touched_at_rest,
    )


def _step(pilot: Pilot, simulator: Simulator, newest_only: bool) -> tuple[Command, float]:
    """Give the pilot its sensors' data; return its command and the processor seconds it took."""
    correction, scans = simulator.correction(), simulator.scans(newest_only)
    stamp, x, y, yaw = simulator.measure()
    began = time.process_time()
    if correction is not None:
        pilot.localize(*correction)
    for scan in scans:
        layout = scan._asdict()
        pilot.see(layout.pop("t"), layout.pop("ranges"), **layout)
    command = pilot.step(simulator.time, x, y, yaw, stamp)
    return command, time.process_time() - began
