"""What a simulated robot meets and senses, beyond its map."""

from dataclasses import dataclass

from hullnav.errors import InputError
from hullnav.model.maps.map import Obstacle
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.walkers import RandomWalkers, Track


@dataclass(frozen=True)
class Temporary:
    """Clutter that is there from `begins` to `ends`, in seconds, such as a shut door.

    It appears wherever the robot is; appearing on the robot is a contact.
    """

    obstacle: Obstacle
    begins: float
    ends: float

    def __post_init__(self) -> None:
        if not self.begins < self.ends:
            raise InputError(
                f"temporary clutter must begin before it ends, not {self.begins} to {self.ends} s"
            )


@dataclass(frozen=True)
class Scene:
    """Sensors, unmapped obstacles and people. All are optional, and share the simulator's seed.

    Attributes:
        lasers: The robot's lasers, which need different names.
        clutter: Obstacles that are on no map. Lasers see them, and contact is judged on them.
        glass: Obstacles that contact is judged on, but that lasers see through.
        walkers: People who walk at random or along given tracks.
        drift: With it, the simulator measures poses in an odometry frame.
        localizer: With it, the simulator gives corrections from that frame to the map's.
    """

    lasers: tuple[Laser, ...] = ()
    clutter: tuple[Obstacle | Temporary, ...] = ()
    glass: tuple[Obstacle, ...] = ()
    walkers: tuple[RandomWalkers | Track, ...] = ()
    drift: Drift | None = None
    localizer: Localizer | None = None

    def __post_init__(self) -> None:
        for field, kinds in (
            ("lasers", (Laser,)),
            ("clutter", (Obstacle, Temporary)),
            ("glass", (Obstacle,)),
            ("walkers", (RandomWalkers, Track)),
        ):
            given = getattr(self, field)
            if not isinstance(given, list | tuple) or not all(isinstance(i, kinds) for i in given):
                names = " or ".join(kind.__name__ for kind in kinds)
                raise InputError(f"a scene's {field} must be a list of {names}")
            object.__setattr__(self, field, tuple(given))
        if len({laser.name for laser in self.lasers}) < len(self.lasers):
            raise InputError("a scene's lasers need different names")
