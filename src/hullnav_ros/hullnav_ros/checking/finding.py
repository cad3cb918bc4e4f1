"""What a check says."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One line of the report. A fault keeps the robot from navigating well; a note may not."""

    level: Literal["ok", "note", "FAULT"]
    text: str


def ok(text: str) -> Finding:
    """Return what is as it should be."""
    return Finding("ok", text)


def note(problem: str, remedy: str) -> Finding:
    """Return what may be meant."""
    return Finding("note", f"{problem}; {remedy}")


def fault(problem: str, remedy: str) -> Finding:
    """Return what is wrong."""
    return Finding("FAULT", f"{problem}; {remedy}")
