"""A run: what `Tracker` measured, estimated and commanded at each step of driving a plan.

It is stored as CSV, whose columns docs/cli.md lists. `hullnav report` draws it.
"""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.driver import Command, Telemetry
from hullnav.errors import InputError
from hullnav.files.table import read_table
from hullnav.files.write import write_atomically

_FORMAT_VERSION = 1


_COLUMNS = (
    *("t", "x", "y", "yaw", "v_cmd", "omega_cmd"),
    *Telemetry._fields,
    *("status", "reason", "version"),
)
_TEXT = ("mode", "status", "reason")
TRUTH_COLUMNS = ("true_x", "true_y", "true_yaw")


class RunRecord:
    """One row a step. Its first six columns are a log's, so a run can be learnt from."""

    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []
        self.truth: Array | None = None
        """(n, 3) the true pose at each step, if a simulator supplied it."""

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def ended(self) -> bool:
        """Whether the last row's status is final."""
        return bool(self._rows) and self._rows[-1][-3] != "driving"

    def add(self, t: float, pose: Pose, command: Command, telemetry: Telemetry) -> None:
        """Append a step."""
        ending = (command.status, command.reason, _FORMAT_VERSION)
        self._rows.append((t, *pose, command.v, command.omega, *telemetry, *ending))

    def numbers(self, *names: str) -> Array:
        """Return the named columns as an (n, len(names)) array."""
        columns = [_COLUMNS.index(name) for name in names]
        values = [[row[column] for column in columns] for row in self._rows]
        return np.array(values, dtype=float).reshape(-1, len(names))

    def words(self, name: str) -> list[str]:
        """Return the column "mode", "status" or "reason"."""
        return [row[_COLUMNS.index(name)] for row in self._rows]

    def save(self, path: str | Path) -> None:
        """Write the run as CSV, atomically."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        truth = [()] * len(self) if self.truth is None else self.truth.tolist()
        writer.writerow(_COLUMNS if self.truth is None else _COLUMNS + TRUTH_COLUMNS)
        for row, true_pose in zip(self._rows, truth, strict=True):
            writer.writerow(_cell(value) for value in (*row, *true_pose))
        write_atomically(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run a host's stop reason as a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else value
    return value if isinstance(value, int) else float(value)


def load_run(path: str | Path) -> RunRecord:
    """Read a run that `RunRecord.save` wrote."""
    table = read_table(path, "run")

    def column(name: str) -> int:
        found = table.find(name)
        if found is None:
            raise InputError(f"{table.source} is not a hullnav run: it has no column {name!r}")
        return found

    numeric = [name for name in _COLUMNS if name not in _TEXT]
    numbers = table.numbers([column(name) for name in numeric])
    values = numbers.values
    if not len(values):
        raise InputError(f"{table.source} has no rows")
    columns: dict[str, list[Any]] = dict(zip(numeric, values.T.tolist(), strict=True))
    if set(columns["version"]) != {_FORMAT_VERSION}:
        raise InputError(f"{table.source} is not of version {_FORMAT_VERSION}; upgrade hullnav")
    if not all(cell >= 0 and cell.is_integer() for cell in columns["cell"]):
        raise InputError(f"{table.source}: each cell must be a whole number from 0")
    for name in ("cell", "version"):
        columns[name] = [int(value) for value in columns[name]]
    for name, index in ((name, column(name)) for name in _TEXT):
        columns[name] = [cells[index].strip().removeprefix("'") for _, cells in table.rows()]
    timeless = ~np.isfinite(columns["t"])
    # A tracker that is given such a time records it, stops, and writes no more.
    timeless[-1] &= columns["status"][-1] != "stopped"
    if timeless.any():
        raise InputError(
            f"{table.source}, line {numbers.lines[timeless.argmax()]}: the time is missing or not "
            "finite, which it can be only in the last row of a run that stopped"
        )
    run = RunRecord()
    run._rows = list(zip(*(columns[name] for name in _COLUMNS), strict=True))
    if table.find(TRUTH_COLUMNS[0]) is not None:
        run.truth = table.numbers([column(name) for name in TRUTH_COLUMNS]).values
    return run
