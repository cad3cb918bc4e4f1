"""Safe motion planning from data: log → model → cell → plan → command.

The names here and in `hullnav.plants` are the public interface. They load on first use, so that a
robot that only tracks needs numpy alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hullnav.drive.run import load_run as load_run
    from hullnav.drive.tracker import Tracker as Tracker
    from hullnav.driver import Command as Command
    from hullnav.errors import HullnavError as HullnavError
    from hullnav.errors import HullnavWarning as HullnavWarning
    from hullnav.errors import InputError as InputError
    from hullnav.errors import NoPlanError as NoPlanError
    from hullnav.errors import NotCertifiableError as NotCertifiableError
    from hullnav.errors import SolverError as SolverError
    from hullnav.errors import VerificationError as VerificationError
    from hullnav.log.csv_log import save_log as save_log
    from hullnav.log.excitation import Excitation as Excitation
    from hullnav.log.load import load_log as load_log
    from hullnav.log.log import Log as Log
    from hullnav.maps.load import load_map as load_map
    from hullnav.maps.map import Map as Map
    from hullnav.model.learning import learn as learn
    from hullnav.model.model import Model as Model
    from hullnav.model.model import load_model as load_model
    from hullnav.plan.plan import Plan as Plan
    from hullnav.plan.plan import load_plan as load_plan
    from hullnav.plan.verification import verify as verify
    from hullnav.planner.planner import Planner as Planner
    from hullnav.robot import Robot as Robot
    from hullnav.robot import load_robot as load_robot
    from hullnav.sim.simulator import SimulatorSettings as SimulatorSettings
    from hullnav.sim.trip import collect as collect
    from hullnav.sim.trip import simulate as simulate

_MODULES = {
    "drive.run": ("load_run",),
    "drive.tracker": ("Tracker",),
    "driver": ("Command",),
    "errors": (
        "HullnavError",
        "HullnavWarning",
        "InputError",
        "NoPlanError",
        "NotCertifiableError",
        "SolverError",
        "VerificationError",
    ),
    "log.csv_log": ("save_log",),
    "log.excitation": ("Excitation",),
    "log.load": ("load_log",),
    "log.log": ("Log",),
    "maps.load": ("load_map",),
    "maps.map": ("Map",),
    "model.model": ("Model", "load_model"),
    "model.learning": ("learn",),
    "plan.plan": ("Plan", "load_plan"),
    "planner.planner": ("Planner",),
    "plan.verification": ("verify",),
    "robot": ("Robot", "load_robot"),
    "sim.simulator": ("SimulatorSettings",),
    "sim.trip": ("collect", "simulate"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hullnav' has no attribute {name!r}")
    return getattr(import_module(f"hullnav.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
