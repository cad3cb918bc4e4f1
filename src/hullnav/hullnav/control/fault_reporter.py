"""Telling the user, once each, what the safety filter has found wrong with the lasers."""

from collections.abc import Callable

from hullnav.safety.interface import Snapshot


class FaultReporter:
    """Passes each new finding to `warn`, as a sentence."""

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._reported: set[str] = set()

    def report(self, snapshot: Snapshot) -> None:
        """Call this after each step of the filter."""
        for fault in snapshot.lasers.faults:
            if fault not in self._reported:
                self._reported.add(fault)
                self._warn(f"{fault[0].upper()}{fault[1:]}.")
