"""Every error that hullnav raises on purpose."""

from typing import Literal

NoPlanKind = Literal["start", "goal", "no_route", "too_narrow", "iterations", "cancelled"]


class HullnavError(Exception):
    """Root of hullnav's errors. The message names the cause in one sentence or two."""


class InputError(HullnavError, ValueError):
    """A file, argument or setting is missing, malformed or out of range."""


class NotCertifiableError(HullnavError):
    """The input is well formed, but no certificate follows from it."""


class SolverError(NotCertifiableError):
    """The solver broke down, so it is unknown whether a certificate exists."""


class VerificationError(HullnavError):
    """A certificate or plan does not prove what it claims."""


class NoPlanError(HullnavError):
    """No certified path from the start to the goal was found.

    Attributes:
        kind: What is at fault.
        where: The place concerned, in the map's frame, if there is one.
        shortfall: How many more metres of room it would take, if that is known.
    """

    def __init__(
        self,
        message: str,
        kind: NoPlanKind = "no_route",
        where: tuple[float, float] | None = None,
        shortfall: float | None = None,
    ) -> None:
        super().__init__(message)
        self.kind = kind
        self.where = where
        self.shortfall = shortfall


class HullnavWarning(UserWarning):
    """The input was used, but its owner should know something about it."""
