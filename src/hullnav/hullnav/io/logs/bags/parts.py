"""Which files make up a bag. The folder decides; metadata.yaml only shows what is missing."""

import contextlib
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import yaml

from hullnav.errors import InputError
from hullnav.files.text import read_text

_MAX_METADATA_BYTES = 4_000_000
_FILE = re.compile(r"([^.].*?)(\.db3|\.mcap|(\.orig)?\.bag(\.orig)?(\.active)?)(\.zstd?)?", re.I)
# ROS 1 may put the time at which each split began before its number.
_NUMBERED = re.compile(r"(.*?)(?:_?\d{4}(?:-\d\d){5})?_(\d{1,9})")


@dataclass(frozen=True)
class Parts:
    """The files of one recording.

    Attributes:
        copies: For each part in order, its files: one, or such as a plain and a compressed one.
        missing: The names of parts that should be there.
        listed_count: How many messages metadata.yaml states, if it does.
    """

    copies: list[list[Path]]
    missing: list[str]
    listed_count: int | None = None


def find_parts(path: Path, notes: list[str]) -> Parts:
    """Return the parts of a bag's folder, or the one file that `path` is."""
    if not path.is_dir():
        _note_other_parts(path, notes)
        return Parts([[path]], [])
    found = _files_by_part(path)
    listed, count = _read_metadata(path / "metadata.yaml")
    recordings = {_split_name(name)[0] for name in found.keys() & listed or found}
    names = sorted((name for name in found if _split_name(name)[0] in recordings), key=_split_name)
    is_one = len(recordings) == 1 and len(set(map(_split_name, names))) == len(names)
    if not is_one and not found.keys() & listed:
        inside = ", ".join(sorted(each.name for each in path.iterdir())[:10]) or "nothing"
        raise InputError(f"it is a folder, but not one bag; it holds {inside}")
    if others := sorted(found.keys() - set(names)):
        notes.append(f"left out {_short_list(others)}, which metadata.yaml does not list")
    if not listed and not any(".bag" in each.name.lower() for each in found[names[0]]):
        has = "no usable" if (path / "metadata.yaml").exists() else "no"
        notes.append(f"the bag has {has} metadata.yaml, so its files were read directly")
    # If none of the listed files is here, they were renamed or the metadata is another bag's.
    missing = [name for name in listed if name not in found] if found.keys() & listed else []
    if not missing and not set(names) <= set(listed):
        numbers = [_split_name(name)[1] for name in names]
        missing = [
            f"the part(s) between {before} and {after}"
            for before, after, low, high in zip(
                names, names[1:], numbers, numbers[1:], strict=False
            )
            if low >= 0 and high > low + 1
        ]
    if missing:
        notes.append(f"the bag lacks {_short_list(missing)}")
    return Parts([found[name] for name in names], missing, count)


def _note_other_parts(path: Path, notes: list[str]) -> None:
    """Tell the user if one numbered file was given, and others of its bag lie beside it."""
    name = _part_name(path.name)
    if name is None or _split_name(name)[1] < 0:
        return
    with contextlib.suppress(OSError):
        parts = [each for each in _files_by_part(path.parent) if _split_name(each)[1] >= 0]
        others = [
            each for each in parts if each != name and _split_name(each)[0] == _split_name(name)[0]
        ]
        if others:
            listed = _short_list(sorted(others, key=_split_name))
            notes.append(
                f"only this file was read, not {listed} beside it; if they are parts of one bag, "
                "give its folder"
            )


def _files_by_part(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for each in sorted(folder.iterdir(), key=lambda each: (len(each.name), each.name)):
        if (name := _part_name(each.name)) and os.path.isfile(each):
            found.setdefault(name, []).append(each)
    return found


def _part_name(file_name: str) -> str | None:
    match = _FILE.fullmatch(file_name)
    return match[1] if match else None


def _split_name(name: str) -> tuple[str, int]:
    """Return the name of a part's recording and its number in it, or -1."""
    match = _NUMBERED.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, -1)


def _read_metadata(path: Path) -> tuple[list[str], int | None]:
    """Return the parts that are listed and their number of messages, as far as they are stated."""
    if not path.is_file():
        return [], None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            text = read_text(path, "metadata", _MAX_METADATA_BYTES)
        stated = yaml.safe_load(text)["rosbag2_bagfile_information"]
        names = [_part_name(re.split(r"[/\\]", each)[-1]) for each in stated["relative_file_paths"]]
        count = stated.get("message_count")
    except (yaml.YAMLError, ValueError, LookupError, TypeError, RecursionError):
        return [], None
    return [name for name in names if name], count if isinstance(count, int) else None


def _short_list(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
