"""Estimates a base's stopping distance from the stops of its first drive.

The routines that record a log use this to decide how fast they may go. It is a precaution, and no
certificate rests on it. Units are m and m/s, or rad and rad/s when it is used for turning.
"""

REACTION_SECONDS = 0.5
"""Seconds for which an unknown base may go on after it is told to brake."""

WEAKEST_BRAKES = 0.1
"""The deceleration, m/s², that is assumed until a stop has been seen."""

_SAFETY_FACTOR = 1.15
"""The factor by which measured stopping distances are lengthened."""


class StoppingDistance:
    """The stopping distance in one direction of driving, or in turning.

    Args:
        weakest: The deceleration to assume until a stop has been recorded.
    """

    def __init__(self, weakest: float = WEAKEST_BRAKES) -> None:
        self._weakest = weakest
        self._stops: list[tuple[float, float]] = []
        """The speed and the distance of each recorded stop."""

    @property
    def fastest(self) -> float:
        """The highest speed that a stop has been seen from."""
        return max((speed for speed, _ in self._stops), default=0.0)

    def record(self, speed: float, distance: float) -> None:
        """Record a stop. Stops from within 10% of its speed are merged into their worst case."""
        similar = [each for each in self._stops if abs(each[0] - speed) < 0.1 * speed]
        seconds = max(length / start_speed for start_speed, length in (*similar, (speed, distance)))
        speed = max(start_speed for start_speed, _ in (*similar, (speed, distance)))
        self._stops = [each for each in self._stops if each not in similar] + [
            (speed, seconds * speed)
        ]

    def distance(self, speed: float) -> float:
        """Return the distance to allow for a stop from this speed.

        A recorded stop is scaled in proportion to a lower speed, and by the square of a higher one.
        Each is the cautious choice, whether the distance comes from delay or from braking.
        """
        if not self._stops:
            return speed * REACTION_SECONDS + speed**2 / (2 * self._weakest)
        # A stop from a crawl is mostly noise, and says little of one from twice its speed.
        stops = [each for each in self._stops if each[0] >= 0.9 * min(speed, self.fastest)]
        return _SAFETY_FACTOR * min(
            length * max(speed / start_speed, (speed / start_speed) ** 2)
            for start_speed, length in stops
        )
