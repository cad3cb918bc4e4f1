"""The kinds of picture, which can be checked without loading matplotlib."""

from pathlib import Path

from hullnav.errors import InputError

_FORMATS = ("png", "svg", "pdf")


def picture_format(path: str | Path) -> str:
    """Return the format that a file's name asks for, or raise `InputError`."""
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in _FORMATS:
        raise InputError(f"cannot write {path}: a picture's name must end in .png, .svg or .pdf")
    return suffix
