"""The exception by which the nodes refuse a goal, or end a trip or a collection early."""

from hullnav.errors import HullnavError


class Fault(HullnavError):
    """A reason to refuse or to stop.

    Attributes:
        reason: A stable name, such as "no_odometry".
        detail: A sentence for people, with the figures.
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason
        self.detail = detail
