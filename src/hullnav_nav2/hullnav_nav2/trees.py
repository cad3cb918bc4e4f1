"""Checks the behaviour tree that a Nav2 goal names.

hullnav runs no trees. It accepts one that only plans, follows and recovers, since it does those
things itself, and refuses any other.
"""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory

from hullnav.errors import InputError
from hullnav.files.text import read_text
from hullnav_ros.support.fault import Fault

_PLANNERS = {"ComputePathToPose": "goal", "ComputePathThroughPoses": "goals"}
"""The planning nodes, each with the port that holds its goal."""

_FALLBACKS = {"RecoveryNode", "Fallback", "ReactiveFallback"}
"""The nodes whose later children run only after the first has failed."""

_ALWAYS_ALLOWED = {
    *_PLANNERS,
    *_FALLBACKS,
    *("FollowPath", "SmoothPath", "RemovePassedGoals", "ClearEntireCostmap"),
    *("Sequence", "SequenceStar", "SequenceWithMemory", "ReactiveSequence", "PipelineSequence"),
    *("RoundRobin", "Inverter", "RetryUntilSuccessful", "PathLongerOnApproach"),
    *("RateController", "DistanceController", "SpeedController", "GoalUpdatedController"),
    *("ControllerSelector", "PlannerSelector", "SmootherSelector"),
    *("GoalCheckerSelector", "ProgressCheckerSelector"),
    *("GoalUpdated", "GlobalUpdatedGoal", "IsPathValid", "PathExpiringTimer"),
    *("WouldAPlannerRecoveryHelp", "WouldAControllerRecoveryHelp", "WouldASmootherRecoveryHelp"),
}
_RECOVERIES = {
    *("Spin", "BackUp", "Wait", "CancelControl"),
    *("ClearCostmapAroundRobot", "ClearCostmapExceptRegion"),
}
"""Nodes that are allowed only after a failure, where hullnav's own recovery replaces them."""

_NAMED_BY_ID = ("Action", "Condition", "Control", "Decorator")
"""The XML tags whose node type is in the attribute `ID`."""

_NAV2_DEFAULT = re.compile(
    r"nav2_bt_navigator\)?/behavior_trees/"
    r"navigate_(to_pose|through_poses)_w_replanning_and_recovery\.xml$"
)

_MAX_BYTES = 2**20
"""The size of the largest tree file that is read."""


def check_tree(name: str) -> None:
    """Raise `Fault` unless the tree in this file is acceptable. Empty means Nav2's default."""
    path = re.sub(r"\$\(find-pkg-share (\w+)\)", _share, name)
    # Nav2's default trees are accepted by name, even where they are not installed.
    if not name or (_NAV2_DEFAULT.search(name) and not os.path.exists(path)):
        return
    try:
        _check(ElementTree.fromstring(read_text(path, "file", _MAX_BYTES).lstrip()))
    except (InputError, ElementTree.ParseError, RecursionError) as error:
        cause = "it is nested without end" if isinstance(error, RecursionError) else error
        raise Fault("behavior_tree", f"the behaviour tree {name} is refused: {cause}") from error


def _share(found: re.Match[str]) -> str:
    """Expand `$(find-pkg-share NAME)`, or leave it as it is if there is no such package."""
    with contextlib.suppress(PackageNotFoundError, ValueError):
        return str(get_package_share_directory(found[1]))
    return found[0]


def _check(root: Element) -> None:
    trees = {tree.get("ID", ""): tree for tree in root.findall("BehaviorTree")}
    main = root.get("main_tree_to_execute") or next(iter(trees), "")
    steps = list(_steps(Element("SubTree", ID=main), trees, recovering=False))
    if foreign := sorted(
        {
            kind
            for kind, _, recovering in steps
            if kind not in _ALWAYS_ALLOWED and not (recovering and kind in _RECOVERIES)
        }
    ):
        raise InputError(f"hullnav only plans, follows and recovers; it has {', '.join(foreign)}")
    goals = [(node, _PLANNERS[kind]) for kind, node, _ in steps if kind in _PLANNERS]
    if not goals or all(kind != "FollowPath" for kind, _, _ in steps):
        raise InputError("it does not both plan a path and follow it")
    for node, port in goals:
        if node.get(port) != f"{{{port}}}":
            raise InputError(f"it plans to {node.get(port)}, and not to the goal that is sent")


def _steps(
    node: Element, trees: Mapping[str, Element], recovering: bool
) -> Iterator[tuple[str, Element, bool]]:
    """Yield each node that could run: its type, its element, and whether it is a recovery."""
    kind = node.get("ID", "") if node.tag in _NAMED_BY_ID else node.tag
    if kind in ("SubTree", "SubTreePlus"):
        if (name := node.get("ID", "")) not in trees:
            raise InputError(f"it has no BehaviorTree with the ID '{name}'")
        node = trees[name]
    else:
        yield kind, node, recovering
    for index, child in enumerate(node):
        setback = (index > 0 and kind in _FALLBACKS) or kind == "PathLongerOnApproach"
        yield from _steps(child, trees, recovering or setback)
