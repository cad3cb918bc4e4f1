"""The one reader of CSV, as programs and spreadsheets save it."""

import array
import csv
import itertools
import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError
from hullnav.files.text import read_text
from hullnav.files.units import is_unit, split_unit

MAX_TABLE_BYTES = 256_000_000
MAX_ROWS = 2_000_000

_HEAD_LINES = 200
"""Lines, apart from comments, in which the header and the first row of numbers are sought."""
_LONGEST_LINE = 1_000_000
"""Characters of each such line that are looked at."""
_DELIMITERS = (",", ";", "\t", "|", " ")
_NUMBER = re.compile(r"[-+−]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.I)
_CUT_NUMBER = re.compile(r"-|-?[\d.]+[eE][-+]?")
"""Matches the start of a number whose writer was stopped, such as `-` or `1.5e`."""
# A spreadsheet's #N/A, #REF! or ##### is a broken value, not a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])")
_NOT_AVAILABLE = {"na", "n/a", "#n/a", "null", "none"}
_NO_VALUE = {"", "nan", *_NOT_AVAILABLE}


@dataclass(frozen=True, eq=False)
class Numbers:
    """Columns of a table.

    Attributes:
        values: (n, k) floats, NaN where a cell is blank.
        filled: (n, k) whether the cell held anything, if only "nan".
        lines: (n,) the line of the file that each row ends on, from 1.
    """

    values: Array
    filled: Mask
    lines: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Table:
    """A text file of rows, whose cells are converted only when they are asked for.

    Attributes:
        source: What the file holds and its path, for messages.
        headings: The header's cells as written; empty if there is no header.
        names: The headings in lower case without their units, with `_` between words.
        units: The unit given for each column, or "".
        width: The number of columns.
    """

    source: str
    headings: tuple[str, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    width: int
    _lines: list[str]
    _first_row: int
    _delimiter: str

    def find(self, *names: str) -> int | None:
        """Return the column that has the first of these names to occur, if any does."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(f"{self.source} has more than one column named {name!r}")
            if name in self.names:
                return self.names.index(name)
        return None

    def listing(self) -> str:
        """Return the headings, for a message."""
        more = ", …" if len(self.headings) > 30 else ""
        return ", ".join(repr(heading[:80]) for heading in self.headings[:30]) + more

    def scale(self, column: int, units: Mapping[str, float]) -> float:
        """Return the factor from a column's unit, which must be among `units`, to SI."""
        unit = self.units[column] if self.units else ""
        if unit not in ("", "-", *units):
            raise InputError(
                f"{self.source}: {self._label(column)} is in {unit!r}; use {', '.join(units)}"
            )
        return units.get(unit, 1.0)

    def numbers(self, columns: Sequence[int]) -> Numbers:
        """Return the given columns of every row that is not blank.

        Raises:
            InputError: A cell is not a number, a row has the wrong length, or decimal commas and
                points are mixed, so that one of them might group thousands.
        """
        values, filled, lines = array.array("d"), bytearray(), array.array("q")
        marks: dict[str, str] = {}
        for line, cells in self.rows():
            lines.append(line)
            for column in columns:
                cell = cells[column].strip()
                filled.append(bool(cell))
                values.append(self._number(cell, line, column, marks) if cell else math.nan)
        if len(marks) > 1:
            raise InputError(
                f"{self.source} mixes decimal commas ({marks[',']}) and points ({marks['.']}); "
                "use one of them, and no thousands separator"
            )
        shape = (len(lines), len(columns))
        return Numbers(
            np.array(values).reshape(shape),
            np.frombuffer(filled, dtype=bool).reshape(shape),
            np.array(lines, dtype=np.int64),
        )

    def empty(self, columns: Iterable[int]) -> set[int]:
        """Return those of the columns that hold nothing but blanks and marks of a missing value."""
        empty = set(columns)
        for _, cells in self.rows():
            empty = {each for each in empty if cells[each].strip().lower() in _NO_VALUE}
            if not empty:
                break
        return empty

    def headed(self, headings: Sequence[str]) -> "Table":
        """Return the same rows under the given headings, one for each column."""
        names, units = zip(*map(split_unit, headings), strict=True)
        return replace(self, headings=tuple(headings), names=names, units=units)

    def without_cut_row(self) -> "Table | None":
        """Return the table without its last row, if that stops short of the one before."""
        if len(self._lines) < self._first_row + 3:
            return None
        before, last = (_cells(line, self._delimiter) for line in self._lines[-2:])
        if _COMMENT.match(self._lines[-1]) or not any(last) or len(before) < self.width:
            return None
        if len(last) >= self.width and not _CUT_NUMBER.fullmatch(last[-1]):
            return None
        return replace(self, _lines=[*self._lines[:-1], ""])

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells, at least `width` of them, of each data row."""
        body = ("" if _COMMENT.match(line) else line for line in self._lines[self._first_row :])
        line = self._first_row
        try:
            for count, cells in _split(body, self._delimiter):
                line = self._first_row + count
                if not any(map(str.strip, cells)) or tuple(cells) == self.headings:
                    continue
                # Between spaces a cell cannot be blank, so a short row would shift its values.
                shifted = self._delimiter == " " and line < len(self._lines)
                if any(map(str.strip, cells[self.width :])) or (
                    shifted and len(cells) < self.width
                ):
                    raise InputError(
                        f"{self.source}, line {line}: {len(cells)} values for {self.width} columns"
                    )
                yield line, cells + [""] * (self.width - len(cells))
        except csv.Error as error:
            raise InputError(f"{self.source}, after line {line}: bad quoting ({error})") from None

    def _number(self, cell: str, line: int, column: int, marks: dict[str, str]) -> float:
        """Return a cell's value. `marks` gains the first example of a comma or a point."""
        mark = "," if "," in cell else "." if "." in cell else ""
        if mark and mark not in marks:
            marks[mark] = f"{cell} on line {line}"
        try:
            return float(cell.replace(",", ".").replace("−", "-").replace("_", "?"))
        except ValueError:
            if cell.lower() in _NOT_AVAILABLE:
                return math.nan
            raise InputError(
                f"{self.source}, line {line}: {reprlib.repr(cell)} in {self._label(column)} "
                "is not a plain number"
            ) from None

    def _label(self, column: int) -> str:
        return f"column {self.headings[column]!r}" if self.headings else f"column {column + 1}"


def read_table(path: str | Path, what: str) -> Table:
    """Open a table, finding its delimiter and its header below any titles and comments.

    Raises:
        InputError: The file is unreadable or too large, or holds no rows of numbers.
    """
    return parse_table(read_text(path, what, MAX_TABLE_BYTES), f"{what} {path}")


def parse_table(text: str, source: str) -> Table:
    """Return the table in a text with Unix line ends, as `read_table` does for a file."""
    text = text.rstrip("\n")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source} has more than the limit of {MAX_ROWS:,} rows")
    lines = text.split("\n")
    # Comments aside, the first lines show the layout.
    plain = (index for index, line in enumerate(lines) if not _COMMENT.match(line))
    head = {index: lines[index] for index in itertools.islice(plain, _HEAD_LINES)}
    samples = [line[:100_000] for line in list(head.values())[-20:]]
    delimiter = max(_DELIMITERS, key=lambda each: _delimiter_score(samples, each))
    rows: dict[int, list[str]] = {}
    for start, line in head.items():
        rows[start] = _cells(line[:_LONGEST_LINE], delimiter)
        if _count_numbers(rows[start]) > 1:
            break
    else:
        raise InputError(f"{source} has no rows of numbers")
    above = {index: cells for index, cells in rows.items() if index < start and any(cells)}
    headings, units, first_row = _header(above, len(rows[start]), delimiter)
    if not headings and start and _COMMENT.match(lines[start - 1]):
        commented = _cells(lines[start - 1].lstrip("# \t"), delimiter)
        headings = commented if len(commented) == len(rows[start]) else []
    parts = [split_unit(heading) for heading in headings]
    units += [""] * len(parts)
    return Table(
        source,
        tuple(headings),
        tuple(name for name, _ in parts),
        tuple(unit or units[column] for column, (_, unit) in enumerate(parts)),
        len(headings or rows[start]),
        lines,
        first_row,
        delimiter,
    )


def _header(
    above: dict[int, list[str]], width: int, delimiter: str
) -> tuple[list[str], list[str], int]:
    """Return the headings, the row of units under them, and the index of the first data line.

    A line with a number in it is never passed over as a title unless a header follows it: it
    could be a damaged row.
    """
    wordy = {index: cells for index, cells in above.items() if not _count_numbers(cells)}
    unit_rows = {index for index, cells in wordy.items() if all(map(is_unit, filter(None, cells)))}
    sizes = {
        index: sum(map(bool, cells))
        for index, cells in wordy.items()
        if index not in unit_rows and (delimiter != " " or len(cells) == width)
    }
    if max(sizes.values(), default=0) < 2:
        return [], [], next((i for i in above if i not in wordy), max(above, default=-1) + 1)
    index = max(sizes, key=lambda each: (sizes[each], each))
    if index + 1 in unit_rows:
        return above[index], [cell.strip("()[]").lower() for cell in above[index + 1]], index + 2
    return above[index], [], index + 1


def _split(lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield how many lines have been read, and the cells of each row."""
    if delimiter == " ":
        yield from enumerate(map(str.split, lines), start=1)
        return
    # Strict, or an unclosed quote would swallow the rest of the file.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    for cells in reader:
        yield reader.line_num, cells


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.findall(r"\S+(?: [(\[][^\s)\]]*[)\]])?", line)  # "x [m]" is one heading.
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # A cell too long to be a heading or a number.
        return []
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """Tell whether a trimmed cell holds a number."""
    return _NUMBER.fullmatch(cell) is not None


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _delimiter_score(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Score a delimiter by the rows of numbers that it yields, then by how little else."""
    rows = [_cells(line, delimiter) for line in lines]
    counts = [_count_numbers(cells) for cells in rows]
    words = sum(sum(map(bool, cells)) for cells in rows) - sum(counts)
    return sum(count > 1 for count in counts), sum(counts) - words
