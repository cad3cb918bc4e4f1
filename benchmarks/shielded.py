"""Uncertified controllers behind `hullnav.SafetyFilter`, in the BARN worlds."""

from dataclasses import replace
from typing import Any

import numpy as np

import hullnav
from benchmarks.mppi import Mppi, Tuning
from benchmarks.outings import Outing, Result, failures, go, tally
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.surprises import barn_outing, barn_worlds
from hullnav.arrays import Array
from hullnav.driver import PERIOD, Command
from hullnav.sim.guided_trip import Pilot

_RANDOM_SECONDS = 30.0


class Shielded:
    """A controller whose every command goes through the filter. It is not told what came out.

    Attributes:
        faults: How often the filter raised an alarm.
        metres: The distance that it has commanded.
    """

    period = PERIOD

    def __init__(self, controller: Pilot, outing: Outing) -> None:
        self._controller, self._is_stopped, self.faults = controller, False, 0
        self.metres = 0.0
        self._filter = hullnav.SafetyFilter(outing.model, outing.mapped)

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Pass on the localiser's correction."""
        self._controller.localize(x, y, yaw)
        self._filter.localize(x, y, yaw)

    def see(self, t: float, ranges: Array, **layout: Any) -> None:
        """Pass on a scan."""
        self._controller.see(t, ranges, **layout)
        self._filter.see(t, ranges, **layout)

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the filter's twist, and the controller's status once the robot stands."""
        wanted = self._controller.step(t, x, y, yaw, measured_at)
        safe = self._filter.step(t, x, y, yaw, wanted.v, wanted.omega, measured_at)
        self.faults += safe.status == "stopped" and not self._is_stopped
        self._is_stopped = safe.status == "stopped"
        self.metres += abs(safe.v) * PERIOD
        if wanted.status != "driving" and not (safe.v or safe.omega):
            return wanted
        return Command(safe.v, safe.omega)


class RandomDriver:
    """Asks for full speed, mostly forwards, and for another turn every second or so."""

    period = PERIOD

    def __init__(self, robot: hullnav.Robot, seed: list[int]) -> None:
        self._robot, self._random = robot, np.random.default_rng(seed)
        self._command, self._until = Command(0.0, 0.0), 0.0

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Ignore the localiser."""

    def see(self, t: float, ranges: Array, **layout: Any) -> None:
        """Ignore the laser."""

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the present twist."""
        if t >= _RANDOM_SECONDS:
            return Command(0.0, 0.0, "arrived")
        if t >= self._until:
            random, self._until = self._random, t + self._random.uniform(0.1, 2.0)
            v = self._robot.max_speed * random.choice([1.0, -1.0, 0.0], p=[0.65, 0.2, 0.15])
            self._command = Command(v, self._robot.max_yaw_rate * random.uniform(-1, 1) ** 3)
        return self._command


_CONTROLLERS = {"Random, at full speed": "random", "MPPI": "mppi"}


def shielded(settings: Settings) -> str:
    """Drive the BARN test worlds with each controller behind the filter."""
    worlds = list(barn_worlds())[-settings.count(50, 1) :]
    if not worlds:
        return "Not run: the BARN worlds are absent."
    jobs = [(kind, world, settings.seed) for kind in _CONTROLLERS.values() for world in worlds]
    outcomes = dict(zip(jobs, in_parallel("shielded", _drive, jobs, settings.workers), strict=True))
    rows, everything = [], []
    for name, kind in _CONTROLLERS.items():
        results, metres, faults = zip(
            *(outcomes[job] for job in jobs if job[0] == kind), strict=True
        )
        trips, arrived, contacts, _, _, seconds = tally(results)
        crossing = (arrived, seconds) if kind == "mppi" else ("", "")
        clearance = f"{min(each.clearance for each in results):.3f} m"
        rows.append(
            (name, trips, contacts, *crossing, f"{sum(metres):.0f} m", sum(faults), clearance)
        )
        everything += [each for each in results if kind == "mppi" or each.contact]
    headings = ("Controller", "Worlds", "Contacts", "Crossed", "Median time", "Driven", "Alarms")
    return table((*headings, "Least clearance"), rows) + failures(everything)


def _drive(job: tuple[str, int, int]) -> tuple[Result, float, int]:
    """Return what happened, the metres that were commanded, and the number of alarms."""
    kind, world, seed = job
    outing = barn_outing(world)
    outing = replace(outing, settings=replace(outing.settings, seed=seed))
    robot = outing.model.robot
    controller = Mppi(outing, Tuning()) if kind == "mppi" else RandomDriver(robot, [seed, world])
    pilot = Shielded(controller, outing)
    return go(outing, pilot), pilot.metres, pilot.faults
