"""Units in column headings, each with its factor to SI."""

import math
import re
import unicodedata

_DEGREE = math.pi / 180

TIME = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
LENGTH = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 1e-2, "mm": 1e-3}
ANGLE = {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE}
SPEED = {"m/s": 1.0, "mps": 1.0, "cm/s": 1e-2, "mm/s": 1e-3}
YAW_RATE = {"rad/s": 1.0, "radps": 1.0, "1/s": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE}

_ALL = TIME | LENGTH | ANGLE | SPEED | YAW_RATE
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")


def is_unit(text: str) -> bool:
    """Tell whether a cell holds only a unit, bracketed or not."""
    return text.strip("()[]").lower() in (*_ALL, "-")


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading's plain name and its unit: "Yaw Rate (deg/s)" is yaw_rate in deg/s."""
    name = unicodedata.normalize("NFKC", heading[:500]).lower().strip()
    unit = ""
    if (match := _BRACKETED.search(name)) and not match[1].isdigit():
        name, unit = name[: match.start()], match[1].strip()
    words = re.findall(r"[^\W_]+|°", name)
    if not unit:
        for count in (2, 1):
            if len(words) > count and (suffix := "/".join(words[-count:])) in _ALL:
                return "_".join(words[:-count]), suffix
    return "_".join(words), unit
