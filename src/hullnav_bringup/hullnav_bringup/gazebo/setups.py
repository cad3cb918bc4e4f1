"""The two ways in which the simulated robot can know where it is."""

from pathlib import Path
from typing import NamedTuple

from hullnav_bringup.share import SHARE

ROBOT = SHARE / "worlds" / "models" / "rosbot2r.sdf"


class Setup(NamedTuple):
    """What goes with one kind of odometry.

    Attributes:
        name: Of its preset and its bridge file in config/, and of its default data folder.
        truth_topic: Where the bridge puts the true pose.
        needs_localizer: Whether its odometry has a frame of its own.
    """

    name: str
    truth_topic: str
    needs_localizer: bool

    @property
    def preset(self) -> Path:
        """The nodes' parameter file."""
        return SHARE / "config" / f"{self.name}.yaml"

    @property
    def bridge_file(self) -> Path:
        """The topics for ros_gz_bridge."""
        return SHARE / "config" / f"{self.name}_bridge.yaml"


SETUPS = {
    "truth": Setup("gazebo", "odom", needs_localizer=False),
    "wheels": Setup("gazebo_wheels", "ground_truth", needs_localizer=True),
}
"""By the value of the launch argument `odometry`."""
