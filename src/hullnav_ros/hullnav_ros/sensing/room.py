"""What data_collector knows of its surroundings: laser scans, a map, both or neither.

The *excitation* is the library's driver that makes the test motions. It keeps clear of whatever it
is shown here. The *correction* is the odometry frame's pose in the map, from the localiser.
"""

from hullnav.arrays import Pose
from hullnav.errors import InputError
from hullnav.learning.excitation.excitation import Excitation
from hullnav.model.maps.map import Map
from hullnav_ros.planning.map_layers import MapLayers
from hullnav_ros.planning.map_source import MapSource
from hullnav_ros.sensing.odometry import OdometryFeed, Sample
from hullnav_ros.sensing.scans import ScanFeed
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import CollectorSettings

_OPTIONAL_MAP_TIMEOUT = 2.0
"""Real seconds to wait for a map when there is a laser, so that the map is not needed."""


class Room:
    """Finds the laser and the map before a collection, and passes their data on during it.

    Attributes:
        world: The map with its keep-out zones, if `find` found one on which the robot is localised.
    """

    def __init__(self, node: HullnavNode[CollectorSettings], odometry: OdometryFeed) -> None:
        self._node, self._settings, self._odometry = node, node.settings, odometry
        self._transforms = Transforms(node, node.settings)
        self._transforms.watch_for_resets(odometry)
        self._scans = ScanFeed(node, node.settings.scan_topic, self._transforms)
        self._map_layers = MapLayers(node, MapSource(node, lambda world: None))
        self.world: Map | None = None
        self._odometry_on_map: Pose = 0.0, 0.0, 0.0

    @property
    def senses(self) -> str:
        """What keeps the robot clear of obstacles, in words for the log."""
        had = {"the laser": self._scans.heard, "the map": self.world is not None}
        names = " and ".join(name for name, there in had.items() if there)
        return f"by {names}" if names else "blind"

    async def find(self) -> None:
        """Wait for the laser and the map, if they are published, or raise `Fault`.

        Odometry must have come before this is called.
        """
        node, seconds = self._node, self._settings.startup_timeout
        self.world = None
        await node.retry(self._check_senses, seconds, node.raise_if_closing)
        if self._map_is_offered() or self._map_layers.has_zones:
            needed = self._map_layers.has_zones or not self._scans.heard
            seconds = seconds if needed else min(seconds, _OPTIONAL_MAP_TIMEOUT)
            try:
                self.world = await node.retry(self._localized_map, seconds, node.raise_if_closing)
            except Fault as fault:
                if node.closing or not (self._scans.heard or self._settings.allow_blind):
                    raise
                if self._map_layers.has_zones:
                    detail = f"{fault.detail}, so the keep-out zones could not be kept out of"
                    raise Fault(fault.reason, detail) from fault
                node.get_logger().warning(f"collecting without the map: {fault.detail}")
        self._scans.keep_only_newest()

    def show(self, excitation: Excitation, sample: Sample) -> None:
        """Pass on new scans and the localiser's correction, or raise `Fault`."""
        try:
            self._scans.hand_over(lambda scan: excitation.see(**scan._asdict()), sample)
        except InputError as error:
            raise Fault("stale_scan", f"a scan is unusable: {error}") from error
        if self.world is not None:
            try:
                self._odometry_on_map = self._correction(sample)
            except Fault:
                # With a laser, the last correction will do while a localiser is busy.
                if not self._scans.heard:
                    raise
            excitation.localize(*self._odometry_on_map)

    def _map_is_offered(self) -> bool:
        topic = self._settings.map_topic
        return bool(
            self._settings.map_file
            or (topic and self._node.count_publishers(self._node.resolve_topic_name(topic)))
        )

    def _check_senses(self) -> None:
        """Raise `Fault` if a published laser is unusable, or the robot must not drive blind."""
        if self._scans.advertised or self._scans.heard:
            try:
                if silence := self._scans.silence():
                    raise Fault("stale_scan", silence)
                self._scans.keep_only_newest()
                self._scans.hand_over(lambda scan: None, self._odometry.recent[-1])
            except Fault as fault:
                remedy = "to collect without the laser, set scan_topic to ''"
                raise Fault(fault.reason, f"{fault.detail}; {remedy}") from fault
        elif not (self._settings.allow_blind or self._map_is_offered()):
            raise Fault(
                "no_map",
                f"there is no map, and {self._scans.silence() or 'scan_topic is empty'}; to "
                f"collect all the same, clear {self._settings.radius:g} m round the robot and set "
                "allow_blind",
            )

    def _localized_map(self) -> Map:
        world = self._map_layers.current()
        self._odometry_on_map = self._correction(self._odometry.recent[-1])
        return world

    def _correction(self, sample: Sample) -> Pose:
        frame = self._settings.map_frame
        return self._transforms.pose((0.0, 0.0, 0.0), frame, sample.frame, sample.stamp)
