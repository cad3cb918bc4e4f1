"""Turns what was read from Nav2's parameter file into hullnav's parameters and robot file."""

from pathlib import Path

import yaml

from hullnav.files.write import write_atomically
from hullnav.io.robots.nav2 import Nav2Setup


def node_parameters(setup: Nav2Setup) -> dict[str, str | bool | float]:
    """Return the parameters that every node may be given, but for `robot`."""
    return {
        "map_frame": setup.global_frame,
        "map_topic": setup.map_topic,
        "odom_topic": setup.odom_topic,
        "scan_topic": ",".join(setup.scan_topics),
        "require_laser": bool(setup.scan_topics),
        "cmd_vel_topic": setup.cmd_vel_topic,
        "stamped": setup.enable_stamped_cmd_vel,
        # A controller that drives forwards only still leaves Nav2 its BackUp.
        "max_reverse_speed": min(setup.max_reverse_speed or setup.max_backup_speed, 30.0),
    }


def save_robot(setup: Nav2Setup, path: Path) -> None:
    """Write the robot to a file of its own, since Nav2's file may describe several robots."""
    fields = yaml.safe_dump(setup.robot.to_dict(), default_flow_style=None, sort_keys=False)
    write_atomically(path, f"# Written from Nav2's parameters at every launch.\n{fields}")


def account(setup: Nav2Setup) -> list[str]:
    """Return lines for the user on what was taken from Nav2's file, assumed and ignored.

    A value that was read, but that no node uses, is listed as ignored.
    """
    unused = {"use_sim_time ": "the launch argument decides"}
    if setup.max_backup_speed and not setup.max_reverse_speed:
        unused["max_reverse_speed "] = "the robot MAY REVERSE, at up to max_backup_speed"
    kept, ignored = [], []
    for line in setup.lines():
        what = line.partition(" ")[2]
        if why := next((why for start, why in unused.items() if what.startswith(start)), ""):
            ignored.append(f"Ignored {what}: {why}")
        else:
            kept.append(line)
    return kept + ignored
