"""The colours and the saving that every picture shares. No display is needed."""

import io
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from hullnav.files.write import write_atomically
from hullnav.report.formats import picture_format

INK = "#1f2933"
BLOCKED = "#4a5563"
SET = "#2b7bba"
REVERSE = "#8e44ad"
SPIN = "#b88a00"
PATH = "#e8590c"
GOOD = "#1a7f4b"
BAD = "#c2182f"
FAINT = "#9aa5b1"
FREE = "#d9f2e3"
CLUTTER = "#b59a76"
WALKER = "#b04aa6"

_STYLE = {
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "font.size": 9,
    "axes.edgecolor": FAINT,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "xtick.color": BLOCKED,
    "ytick.color": BLOCKED,
    "legend.frameon": False,
}


def our_style() -> AbstractContextManager[None]:
    """Set the user's matplotlibrc aside, so that text is never taken for TeX or mathtext."""
    return matplotlib.style.context(["default", _STYLE])


def legend_below(figure: Figure, handles: Sequence[Artist], columns: int) -> None:
    """Put a legend under a `new_picture`. Ubuntu 24.04's matplotlib lacks loc="outside ..."."""
    figure.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns)


@contextmanager
def new_picture(path: str | Path, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, then write it atomically."""
    kind = picture_format(path)
    content = io.BytesIO()
    with our_style():
        figure = Figure(figsize=(width, height), dpi=140, layout="constrained")
        yield figure
        figure.savefig(content, format=kind, bbox_inches="tight")
    write_atomically(path, content.getvalue())
