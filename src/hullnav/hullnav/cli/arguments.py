"""The kinds of argument that several commands take."""

import argparse
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from hullnav.errors import HullnavWarning, InputError

SIMULATOR_OPTIONS = {
    "friction": ("MU", "between tyres and floor (default 1)"),
    "payload": ("KG", "on the deck, high and off centre (default 0)"),
    "wheel_mismatch": ("SHARE", "left wheel radius minus right, as a fraction (default 0)"),
    "latency": ("S", "delay of each command (default 0.1)"),
    "pose_noise": ("M", "standard deviation: m on x and y, rad on yaw (default 0)"),
    "odometry_jitter": ("S", "a pose is up to this old (default 0)"),
    "odometry_dropout": ("P", "probability that a pose repeats the last (default 0)"),
}

_FULL_TURN = 6.3
"""A full turn in radians, as people round it. A larger yaw is probably in degrees."""
_ABSURD_YAW = 1e9
"""A yaw from this size on is no angle in either unit, and gets no hint about degrees."""


class Parser(argparse.ArgumentParser):
    """Raises `InputError` rather than printing the usage, and takes any negative number."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=HelpFormatter, **settings)
        # Before Python 3.14, argparse takes -4e1 for an option.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        """Refuse the command line."""
        raise InputError(f"{message}; see `{self.prog} --help`")


class PoseAction(argparse.Action):
    """Stores x, y and yaw, typed with spaces or with commas."""

    counts: tuple[int, ...] = (3,)
    expected = "3 numbers, X Y YAW"

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        """Refuse any other count."""
        try:
            pose = [number(word) for word in pose_words(values or ())]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        if len(pose) not in self.counts:
            raise argparse.ArgumentError(self, f"expected {self.expected}")
        if len(pose) == 3 and (warning := degrees_doubt(pose[2])):
            warnings.warn(f"{option_string}: {warning}", HullnavWarning, stacklevel=2)
        setattr(namespace, self.dest, pose)


class GoalAction(PoseAction):
    """Stores x, y and perhaps yaw."""

    counts = (2, 3)
    expected = "X Y, or X Y YAW"


class HelpFormatter(argparse.HelpFormatter):
    """Shows a pose as its numbers, not as a list of any length."""

    def _format_args(self, action: argparse.Action, default_metavar: str) -> str:
        if isinstance(action, PoseAction):
            return str(action.metavar)
        return super()._format_args(action, default_metavar)


def pose_words(words: Sequence[str]) -> list[str]:
    """Return the numbers, as text, in `1 2 3`, `1,2,3` or `(1, 2, 3)`.

    Raises:
        argparse.ArgumentTypeError: The separators differ, so a comma may be a decimal one.
    """
    text = " ".join(words).strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    parts = re.split(r"(\s*,\s*|\s+)", text.removesuffix(","))
    separators = {re.sub(r"\s+", " ", each) for each in parts[1::2]}
    if len(separators) > 1 or "" in parts or ";" in text:
        raise argparse.ArgumentTypeError(
            f"{text!r} is unclear; use a decimal point, and either spaces or commas between numbers"
        )
    return parts[::2]


def degrees_doubt(yaw: float) -> str:
    """Return a warning if a yaw is over a full turn, which no one types in radians."""
    if not _FULL_TURN < abs(yaw) < _ABSURD_YAW:
        return ""
    return (
        f"the yaw {yaw:g} looks like degrees, but is read as radians, which is "
        f"{math.degrees(math.remainder(yaw, math.tau)):.0f} degrees; for {yaw:g} degrees give "
        f"{math.radians(yaw):.4f}"
    )


def radians(text: str) -> float:
    """Return a yaw in radians, with a warning if it looks like degrees."""
    if warning := degrees_doubt(number(text)):
        warnings.warn(warning, HullnavWarning, stacklevel=2)
    return number(text)


def number(text: str) -> float:
    """Return a finite number."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "; use a decimal point" * ("," in text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number{hint}")
    return value


def share(text: str) -> float:
    """Return a number from 0 to 1."""
    if not 0 <= number(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 0 to 1")
    return number(text)


def whole(text: str, least: int = 0) -> int:
    """Return a whole number."""
    if not (text.isdecimal() and len(text) < 40 and int(text) >= least):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least}")
    return int(text)


def count(text: str) -> int:
    """Return a whole number from 1."""
    return whole(text, 1)


def name(text: str) -> str:
    """Return text that is not blank, as an unset shell variable would leave it."""
    if not text.strip():
        raise argparse.ArgumentTypeError("the name is empty")
    return text


def column(text: str) -> tuple[str, str]:
    """Return the two sides of ROLE=HEADING."""
    role, _, heading = text.partition("=")
    if not (role and heading):
        raise argparse.ArgumentTypeError(f"{text!r} is not ROLE=HEADING, such as yaw=theta")
    return role, heading


def add_simulator_options(parser: argparse.ArgumentParser) -> None:
    """Add the seed, and an option for each of the simulator's settings."""
    parser.add_argument("--seed", type=whole, default=0, metavar="N", help="default 0")
    group = parser.add_argument_group("the simulated robot")
    for setting, (unit, words) in SIMULATOR_OPTIONS.items():
        group.add_argument(f"--{setting.replace('_', '-')}", type=number, metavar=unit, help=words)


def simulator_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `SimulatorSettings` that were given."""
    given = {setting: getattr(arguments, setting) for setting in (*SIMULATOR_OPTIONS, "seed")}
    return {setting: value for setting, value in given.items() if value is not None}
