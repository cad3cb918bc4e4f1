"""Refuses an output that cannot or must not be written, before a command starts its work."""

import os
from collections.abc import Iterable
from pathlib import Path

from hullnav.errors import InputError
from hullnav.files.write import check_writable


def check_outputs(
    outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None] = ()
) -> None:
    """Raise `InputError` for an output that is unwritable, an input, or another output.

    An input that is a folder, as a bag is, stands for the files in it. None is skipped.
    """
    sources = [Path(each) for each in inputs if each is not None]
    taken: list[Path] = []
    for output in (each for each in outputs if each is not None):
        check_writable(output)
        if is_stream(output):
            continue
        path = Path(os.path.realpath(output))
        for source in sources:
            if path.is_file() and (_same(path, source) or _same(path.parent, source)):
                raise InputError(f"cannot write {output}: that would overwrite the input {source}")
        for other in taken:
            if (
                path == other
                or _same(path, other)
                or path in other.parents
                or other in path.parents
            ):
                raise InputError(f"cannot write {output}: another output has that name")
        taken.append(path)


def is_stream(path: str | Path) -> bool:
    """Tell a device or a pipe, such as /dev/null, from a file."""
    return os.path.exists(path) and not os.path.isfile(path)


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False
