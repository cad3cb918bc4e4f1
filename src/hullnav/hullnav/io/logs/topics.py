"""Which of a bag's topics make the log."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hullnav.errors import InputError
from hullnav.io.logs.bags.contents import COMMANDS, ODOMETRY, POSES, TRANSFORMS, Contents
from hullnav.io.logs.names import Names
from hullnav.io.robots.frames import is_called
from hullnav.model.log import MAX_SAMPLES

_NAV2_COMMAND_TOPICS = ("cmd_vel", "cmd_vel_smoothed", "cmd_vel_nav", "cmd_vel_teleop")
"""Nav2's command topics, starting with the one nearest the base."""

_OCCASIONAL = ("amcl_pose", "goal_pose", "goal_update", "initialpose")
_LEAST_POSES = 20
"""Fewer PoseStamped messages are goals, not a pose estimate."""

_Counts = Counter[tuple[str, str]]


def pose_topic(
    path: Path, files: Sequence[Contents], given: Names, usual: Names
) -> tuple[str, bool]:
    """Return the topic of the poses, and whether it holds transforms."""
    counts = _counts(files)
    trees = {
        topic for topic in _topics_of_type(counts, (TRANSFORMS,)) if not topic.endswith("_static")
    }
    in_frames = given.odom_frame or given.base_frame
    kinds = (TRANSFORMS,) if in_frames else (*ODOMETRY, *POSES, TRANSFORMS)
    if given.odom_topic:
        found = _named(_topics_of_type(counts, kinds), given.odom_topic)
    elif in_frames:
        found = trees
    else:
        estimates = _topics_of_type(counts, POSES, _LEAST_POSES)
        steady = {topic for topic, kind in counts if not _is_occasional(topic, kind)}
        found = _topics_of_type(counts, ODOMETRY) or estimates & steady or trees or estimates
        found = _preferred(found, usual.odom_topic)
    topic = _only(path, counts, found, "pose", kinds, given.odom_topic)
    return topic, topic in _topics_of_type(counts, (TRANSFORMS,))


def command_topic(path: Path, files: Sequence[Contents], given: Names, usual: Names) -> str:
    """Return the topic of the commands: of Nav2's several, the one nearest the base."""
    counts = _counts(files)
    found = _topics_of_type(counts, COMMANDS)
    if given.cmd_topic:
        found = _named(found, given.cmd_topic)
    else:
        namespaces = {topic.strip("/").rpartition("/")[0] for topic in found}
        stages = {topic.rpartition("/")[2]: topic for topic in found}
        # A topic of another name may lie between Nav2 and the base, as a multiplexer's does.
        if len(namespaces) == 1 and stages.keys() <= set(_NAV2_COMMAND_TOPICS):
            found = {stages[min(stages, key=_NAV2_COMMAND_TOPICS.index)]}
        found = _preferred(found, usual.cmd_topic)
    return _only(path, counts, found, "command", COMMANDS, given.cmd_topic)


def is_upstream(topic: str) -> bool:
    """Tell whether Nav2 usually changes a topic's commands before the base has them."""
    return topic.rpartition("/")[2] in _NAV2_COMMAND_TOPICS[1:]


def _is_occasional(topic: str, kind: str) -> bool:
    """Tell the poses that a user, AMCL or slam_toolbox sends now and then."""
    name = topic.rpartition("/")[2]
    return name in _OCCASIONAL or (name == "pose" and "Covariance" in kind)


def _counts(files: Sequence[Contents]) -> _Counts:
    counts: _Counts = Counter()
    for each in files:
        for track in each.tracks.values():
            counts[track.topic, track.kind] += track.count
    return counts


def _topics_of_type(counts: _Counts, kinds: tuple[str, ...], least: int = 1) -> set[str]:
    return {topic for (topic, kind), count in counts.items() if kind in kinds and count >= least}


def _named(topics: set[str], name: str) -> set[str]:
    return {topic for topic in topics if topic.strip("/") == name.strip("/")}


def _preferred(topics: set[str], usual: str | None) -> set[str]:
    """Return the topics of the usual name, else those of it in some namespace, else all."""
    if not usual:
        return topics
    return _named(topics, usual) or {each for each in topics if is_called(each, usual)} or topics


def _only(
    path: Path,
    counts: _Counts,
    found: set[str],
    noun: str,
    kinds: tuple[str, ...],
    wanted: str | None,
) -> str:
    """Return the one topic that was found, or raise an `InputError` that lists the choices."""
    if len(found) > 1:
        raise InputError(
            f"log {path} has several {noun} topics; name one of {', '.join(sorted(found))}"
        )
    if not found:
        held = [
            f"{topic} ({count} {kind.rpartition('/')[2]})"
            for (topic, kind), count in counts.items()
        ]
        types = " or ".join(kind.rpartition("/")[2] for kind in kinds)
        raise InputError(
            f"log {path} has no {noun} messages ({types}){f' on {wanted}' if wanted else ''}; "
            f"it holds {', '.join(sorted(held)) or 'no topics'}"
        )
    (topic,) = found
    if sum(counts[topic, kind] for kind in kinds) > MAX_SAMPLES:
        raise InputError(f"log {path}: {topic} has more than {MAX_SAMPLES:,} messages")
    return topic
