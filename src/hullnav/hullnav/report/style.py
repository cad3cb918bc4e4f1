"""The colours and the saving that every picture shares. No display is needed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from hullnav.errors import InputError
from hullnav.files.write import write_atomically

INK = "#1f2933"
BLOCKED = "#4a5563"
SET = "#2b7bba"
PATH = "#e8590c"
GOOD = "#1a7f4b"
BAD = "#c2182f"
FAINT = "#9aa5b1"

_FORMATS = ("png", "svg", "pdf")
_STYLE = {
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "axes.edgecolor": FAINT,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "xtick.color": BLOCKED,
    "ytick.color": BLOCKED,
    "legend.frameon": False,
}


def picture_format(path: str | Path) -> str:
    """Return the format that a file's name asks for, or raise `InputError`."""
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in _FORMATS:
        raise InputError(f"cannot write {path}: a picture's name must end in .png, .svg or .pdf")
    return suffix


@contextmanager
def new_picture(path: str | Path, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, then write it atomically.

    The user's matplotlibrc is set aside, so text is never taken for TeX or mathtext.
    """
    kind = picture_format(path)
    content = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(width, height), dpi=140, layout="constrained")
        yield figure
        figure.savefig(content, format=kind)
    write_atomically(path, content.getvalue())
