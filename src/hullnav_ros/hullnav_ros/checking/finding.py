"""The result of one of check_robot's checks."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One line of the report. A fault keeps the robot from navigating well; a note may not."""

    level: Literal["ok", "note", "FAULT"]
    text: str


def ok(text: str) -> Finding:
    """Return a finding that all is well."""
    return Finding("ok", text)


def note(problem: str, remedy: str) -> Finding:
    """Return a finding that may be a problem, or may be intended."""
    return Finding("note", f"{problem}; {remedy}")


def fault(problem: str, remedy: str) -> Finding:
    """Return a finding that something is wrong."""
    return Finding("FAULT", f"{problem}; {remedy}")
