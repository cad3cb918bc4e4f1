"""check_robot's checks of odometry, tf, the map and the command topic."""

import contextlib
import math
from collections.abc import Iterator

from hullnav.safety.figures import STALE_AFTER
from hullnav_ros.checking.finding import Finding, fault, note, ok
from hullnav_ros.checking.survey import Survey
from hullnav_ros.checking.timing import check_stream
from hullnav_ros.driving.commands import WATCHDOG
from hullnav_ros.sensing.agreement import disagreement
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import command_type, to_pose

_ODOMETRY_RATE = 20.0
"""Hz below which odometry draws a note."""

_OURS = ("data_collector", "gain_tracker", WATCHDOG)
"""The nodes that are meant to publish commands."""

_NAV2 = ("controller_server", "behavior_server", "velocity_smoother", "collision_monitor")
"""Nav2's nodes that publish commands, and so must not run beside hullnav."""


def check_odometry(survey: Survey) -> Iterator[Finding]:
    """Judge the odometry's rate, stamps and values."""
    stream = survey.odometry
    if not stream.heard:
        yield fault(stream.silence(), "start the base's driver, or set odom_topic or the namespace")
        return
    yield from check_stream(stream, _ODOMETRY_RATE, STALE_AFTER)
    poses = [to_pose(each.message.pose.pose) for each in stream.heard]
    if broken := [pose for pose in poses if not all(map(math.isfinite, pose))]:
        yield fault(
            f"a pose on {stream.topic} is {broken[0]}",
            "have its driver send finite numbers and a unit quaternion",
        )


def check_frames(survey: Survey) -> Iterator[Finding]:
    """Judge the transform from odometry to the map, and whether tf agrees with odometry."""
    sample, frame = survey.feed.since(0.0), survey.settings.map_frame
    try:
        survey.transforms.matrix(frame, sample.frame, sample.stamp)
        yield ok(f"odometry's frame '{sample.frame}' is tied to '{frame}'")
    except Fault as error:
        yield fault(
            error.detail,
            "start AMCL and give it an initial pose, or start slam_toolbox; "
            "if tf is not in the namespace, set tf_topic to /tf",
        )
    base = survey.base_frame or sample.body_frame
    with contextlib.suppress(Fault):  # hullnav itself needs no transform to the base.
        if found := disagreement(survey.feed, survey.transforms, base, survey.robot):
            yield Finding("FAULT", found)


def check_map(survey: Survey) -> Iterator[Finding]:
    """Judge the map's topic, unless the map is a file."""
    settings, stream = survey.settings, survey.maps
    if settings.map_file:
        return
    if not stream.heard:
        yield fault(stream.silence(), "start map_server or slam_toolbox, or set map_topic")
        return
    grid = stream.heard[-1].message
    if (frame := grid.header.frame_id.lstrip("/")) not in ("", settings.map_frame):
        yield fault(
            f"the map is in frame '{frame}', not '{settings.map_frame}'",
            "set map_frame, which is Nav2's global_frame",
        )
    else:
        yield ok(f"{stream.topic} has {grid.info.width} × {grid.info.height} cells")


def check_commands(survey: Survey) -> Iterator[Finding]:
    """Judge who takes commands, of which type, and who else gives them."""
    node, stream, stamped = survey.node, survey.commands, survey.settings.stamped
    ours, theirs = (command_type(each).__name__ for each in (stamped, not stamped))
    takers = {
        each.topic_type.rpartition("/")[2]: each.node_name
        for each in node.get_subscriptions_info_by_topic(stream.topic)
        if each.node_name not in (WATCHDOG, node.get_name())
    }
    if ours in takers:
        yield ok(f"{takers[ours]} takes {ours} on {stream.topic}")
    elif theirs in takers:
        yield fault(
            f"{takers[theirs]} takes {theirs} on {stream.topic}, not {ours}",
            f"set stamped, which is Nav2's enable_stamped_cmd_vel, to {str(not stamped).lower()}",
        )
    else:
        yield fault(
            f"nothing takes {ours} on {stream.topic}",
            "start the base's driver, or set cmd_vel_topic",
        )
    rivals = sorted(set(stream.publishers()) - set(_OURS))
    who = f"{stream.topic} is also published by {', '.join(rivals)}"
    if any(name in _NAV2 for name in rivals):
        yield fault(who, "stop Nav2's navigation, and keep only its localisation")
    elif rivals and stream.heard:
        yield fault(f"{who}, and commands are coming", "stop it, or join the two with twist_mux")
    elif rivals:
        yield note(who, "it is silent now, and must stay so during trips")
