"""Telling the user what a node waits for, long before the wait runs out."""

import re
import time
from collections.abc import Callable

WAITING = "waiting"
"""The first word of every such message. `navigate` knows them by it."""

QUIET_WAIT = 2.0
"""Real seconds for which a wait is not reported, since discovery alone can take that long."""


class WaitNotice:
    """Reports the cause of one wait once that has lasted, and again whenever the cause changes.

    Args:
        report: Is given each message.
        timeout: Real seconds after which the wait will fail.
    """

    def __init__(self, report: Callable[[str], None], timeout: float) -> None:
        self._report, self._timeout = report, timeout
        self._due = time.monotonic() + QUIET_WAIT
        self._wording = ""

    def tell(self, cause: str) -> None:
        """Call this repeatedly during the wait, with what is still missing."""
        # Numbers, such as an age, change at every call. They do not make the cause a new one.
        wording = re.sub(r"[-\d.]+", "", cause)
        if wording != self._wording and time.monotonic() >= self._due:
            self._wording, self._due = wording, time.monotonic() + QUIET_WAIT
            self._report(f"{WAITING} for up to {self._timeout:g} s: {cause}")
