"""From what Nav2's parameter file says to the nodes' parameters."""

from pathlib import Path

import yaml

from hullnav.files.write import write_atomically
from hullnav.robot.nav2 import Nav2Setup


def node_parameters(setup: Nav2Setup) -> dict[str, str | bool]:
    """Return the parameters that every node may be given, but for `robot`."""
    return {
        "map_frame": setup.global_frame,
        "map_topic": setup.map_topic,
        "odom_topic": setup.odom_topic,
        "scan_topic": next(iter(setup.scan_topics), ""),
        "cmd_vel_topic": setup.cmd_vel_topic,
        "stamped": setup.enable_stamped_cmd_vel,
    }


def save_robot(setup: Nav2Setup, path: Path) -> None:
    """Write a robot file. The nodes could not tell which of a file's robots is theirs."""
    fields = yaml.safe_dump(setup.robot.to_dict(), default_flow_style=None, sort_keys=False)
    write_atomically(path, f"# Written from Nav2's parameters at every launch.\n{fields}")


def account(setup: Nav2Setup) -> list[str]:
    """Return what was taken, assumed and ignored. What no node heeds counts as ignored."""
    unused = {"use_sim_time ": "the launch argument decides"}
    unused |= {f"scan topic {topic} ": "" for topic in setup.scan_topics[1:]}
    if setup.max_reverse_speed < setup.robot.max_speed:
        unused["max_reverse_speed "] = "a plan MAY REVERSE, at up to max_speed"
    kept, ignored = [], []
    for line in setup.lines():
        what = line.partition(" ")[2]
        why = next((why for start, why in unused.items() if what.startswith(start)), None)
        if why is None:
            kept.append(line)
        elif why:
            ignored.append(f"Ignored {what}: {why}")
    ignored += [
        f"Ignored the laser on {topic}: what only it sees is NOT avoided"
        for topic in setup.scan_topics[1:]
    ]
    return kept + ignored
