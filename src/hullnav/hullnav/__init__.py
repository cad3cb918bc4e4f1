"""Safe motion planning from data: log → model → sets → plan → command.

The names here and in `hullnav.plants` are the public interface. They load on first use, so that a
robot that only tracks needs numpy alone.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hullnav import version

if TYPE_CHECKING:
    from hullnav.driver import Command as Command
    from hullnav.errors import HullnavError as HullnavError
    from hullnav.errors import HullnavWarning as HullnavWarning
    from hullnav.errors import InputError as InputError
    from hullnav.errors import NoPlanError as NoPlanError
    from hullnav.errors import NotCertifiableError as NotCertifiableError
    from hullnav.errors import SolverError as SolverError
    from hullnav.errors import VerificationError as VerificationError
    from hullnav.io.logs.csv_log import save_log as save_log
    from hullnav.io.logs.load import load_log as load_log
    from hullnav.io.maps.load import load_map as load_map
    from hullnav.io.records.replay import verify_record as verify_record
    from hullnav.io.robots.load import load_robot as load_robot
    from hullnav.io.run import load_run as load_run
    from hullnav.learning.excitation.excitation import Excitation as Excitation
    from hullnav.learning.identification.learning import learn as learn
    from hullnav.model.log import Log as Log
    from hullnav.model.maps.map import Map as Map
    from hullnav.model.model import Model as Model
    from hullnav.model.model import load_model as load_model
    from hullnav.model.robot import Robot as Robot
    from hullnav.navigator import Navigator as Navigator
    from hullnav.planner import Planner as Planner
    from hullnav.safety.assumptions import Assumptions as Assumptions
    from hullnav.safety.plans.plan import Plan as Plan
    from hullnav.safety.plans.plan import load_plan as load_plan
    from hullnav.safety.plans.verification import verify as verify
    from hullnav.safety_filter import SafetyFilter as SafetyFilter
    from hullnav.sim.simulator import SimulatorSettings as SimulatorSettings
    from hullnav.sim.trip import collect as collect
    from hullnav.sim.trip import simulate as simulate
    from hullnav.tracker import Tracker as Tracker

__version__ = version.RELEASE


def _read_homes() -> dict[str, str]:
    """Return each public name's module, from the imports above, so that they are listed once."""
    statements = ast.walk(ast.parse(Path(__file__).read_text(encoding="utf-8")))
    imports = (each for each in statements if isinstance(each, ast.ImportFrom))
    return {name.name: str(each.module) for each in imports for name in each.names if name.asname}


_HOMES = _read_homes()

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hullnav' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
