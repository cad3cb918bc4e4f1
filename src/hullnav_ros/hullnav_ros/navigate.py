"""Send the robot to a goal on the map, or cancel every goal. Ctrl-C cancels too."""

import argparse
import itertools
import math
import os
import re
import sys

from diagnostic_msgs.msg import DiagnosticArray
from hullnav_interfaces.action import Navigate
from rclpy.node import Node

from hullnav.cli.arguments import degrees_doubt, pose_words
from hullnav.errors import HullnavError, InputError
from hullnav_ros.goals.client import Navigator, Signalled, connect, goal_at
from hullnav_ros.support import topics
from hullnav_ros.support.waiting import WAITING, WaitNotice

_USAGE = "%(prog)s [-h] [--namespace NAMESPACE] [--wait WAIT] (X Y [YAW] | --cancel)"

_METRES_A_LINE = 1.0
"""Metres of progress between two printed lines."""


class _Progress:
    """Prints a line for each new phase, each metre driven, and whatever the nodes wait for."""

    def __init__(self, node: Node) -> None:
        self._phase, self._distance = "", math.inf
        namespace = node.get_namespace().rstrip("/")
        self._waits = {f"{namespace}/{name}": "" for name in ("planner_server", "gain_tracker")}
        node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._show_waits, 10)

    def show(self, feedback: Navigate.Feedback) -> None:
        phase, distance, obstacle = feedback.phase, feedback.distance_remaining, feedback.obstacle
        has_moved = phase == "driving" and abs(distance - self._distance) >= _METRES_A_LINE
        if phase != self._phase or has_moved:
            self._phase, self._distance = phase, distance
            notes = {
                "driving": f", {distance:.1f} m to go",
                "holding": f" for an obstacle at ({obstacle.x:.2f}, {obstacle.y:.2f})",
            }
            print(phase + notes.get(phase, ""), flush=True)

    def _show_waits(self, diagnostics: DiagnosticArray) -> None:
        for status in diagnostics.status:
            if status.name in self._waits and status.message != self._waits[status.name]:
                self._waits[status.name] = status.message
                if status.message.startswith(WAITING):
                    print(f"{status.name} is {status.message}", flush=True)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="navigate", usage=_USAGE, description=__doc__)
    # Before Python 3.14, argparse takes -2,1 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    words = "m and rad, with spaces or commas; without YAW, any heading will do"
    parser.add_argument("goal", nargs="*", metavar="X Y [YAW]", help=words)
    parser.add_argument("--cancel", action="store_true", help="cancel every goal, whoever sent it")
    parser.add_argument("--namespace", default="", help="of the nodes")
    parser.add_argument("--wait", type=float, default=30.0, help="seconds to look for the planner")
    # rclpy's own way to split these fails on a mistake, before `connect` can name it.
    own = itertools.takewhile(lambda word: word != "--ros-args", sys.argv[1:])
    arguments = parser.parse_intermixed_args(list(own))
    try:
        words_given = pose_words(arguments.goal) if arguments.goal else []
        arguments.goal = [float(word.replace("−", "-")) for word in words_given]
    except (argparse.ArgumentTypeError, ValueError) as error:
        parser.error(f"the goal must be numbers: {error}")
    if len(arguments.goal) not in ((0,) if arguments.cancel else (2, 3)):
        parser.error("give either x and y and perhaps yaw, or --cancel")
    if len(arguments.goal) == 3 and (doubt := degrees_doubt(arguments.goal[2])):
        print(f"warning: {doubt}", file=sys.stderr)
    if not arguments.wait > 0:
        parser.error(f"--wait must be above 0, not {arguments.wait:g}")
    return arguments


def _find_planner(navigator: Navigator, timeout: float) -> None:
    notice = WaitNotice(lambda message: print(message, file=sys.stderr, flush=True), timeout)
    cause = f"no planner_server is seen in namespace {navigator.node.get_namespace()}"
    navigator.watch = lambda: notice.tell(cause)
    navigator.find_planner(timeout)
    navigator.watch = lambda: None


def _drive(navigator: Navigator, x: float, y: float, yaw: float | None = None) -> None:
    handle = navigator.send(goal_at(x, y, yaw), _Progress(navigator.node).show)
    navigator.watch = navigator.require_planner
    result = navigator.result(handle, math.inf)
    if result.error_code:
        raise HullnavError(f"{result.reason}: {result.error_msg}")
    print("arrived", flush=True)


def main() -> int:
    """Return 1 if the goal fails, 2 for bad input, and 128 plus its number after a signal."""
    try:
        arguments = _parse()
        with connect("navigate", arguments.namespace, sys.argv) as navigator:
            _find_planner(navigator, arguments.wait)
            if arguments.cancel:
                print("cancelled" if navigator.cancel_all() else "there was no goal to cancel")
            else:
                _drive(navigator, *arguments.goal)
    except (HullnavError, TimeoutError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Signalled as signalled:
        return signalled.exit_code
    except BrokenPipeError:
        # Python flushes once more as it ends, and would then complain and exit with 120.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
