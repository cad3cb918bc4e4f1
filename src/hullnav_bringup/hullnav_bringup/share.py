"""Where launch/, config/ and worlds/ are installed."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory

SHARE = Path(get_package_share_directory("hullnav_bringup"))
