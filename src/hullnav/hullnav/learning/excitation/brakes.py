"""How far a base needs to stop, learnt while it is excited."""

REACTION = 0.5
"""Seconds for which an unknown base may go on after it is told to brake."""

WEAKEST_BRAKES = 0.1
"""m/s², assumed until a stop has been seen."""

_CAUTION = 1.15


class Brakes:
    """What the stops so far show of how far the base needs, in one direction or in turning."""

    def __init__(self, weakest: float = WEAKEST_BRAKES) -> None:
        self._weakest = weakest
        self._stops: list[tuple[float, float]] = []

    @property
    def fastest(self) -> float:
        """The highest speed that a stop has been seen from."""
        return max((speed for speed, _ in self._stops), default=0.0)

    def note(self, speed: float, distance: float) -> None:
        """Keep a stop, and of those from about its speed only the worst."""
        alike = [each for each in self._stops if abs(each[0] - speed) < 0.1 * speed]
        share = max(far / fast for fast, far in (*alike, (speed, distance)))
        speed = max(fast for fast, _ in (*alike, (speed, distance)))
        self._stops = [each for each in self._stops if each not in alike] + [(speed, share * speed)]

    def distance(self, speed: float) -> float:
        """Return the metres to allow. They grow at least with the speed, at most as its square."""
        if not self._stops:
            return speed * REACTION + speed**2 / (2 * self._weakest)
        # A stop from a crawl is mostly noise, and says little of one from twice its speed.
        stops = [each for each in self._stops if each[0] >= 0.9 * min(speed, self.fastest)]
        return _CAUTION * min(far * max(speed / fast, (speed / fast) ** 2) for fast, far in stops)
