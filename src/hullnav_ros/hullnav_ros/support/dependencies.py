"""Naming, at start-up, the packages that rosdep does not install."""

import shlex
import sys
from importlib.util import find_spec

from hullnav.errors import InputError


def require(*modules: str) -> None:
    """Raise `InputError`, with the remedy, unless these modules are installed."""
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(
            f"{shlex.quote(sys.executable)} lacks {', '.join(missing)}, which rosdep and colcon do "
            "not install. In hullnav's repository run 'make build', and start the nodes through "
            "tools/with-ros"
        )
