"""The paper's trip through ROS 2: collect, learn, plan and drive, each node in its own process."""

import argparse
import contextlib
import os
import signal
import sys
import time
from pathlib import Path

from hullnav_interfaces.action import Navigate
from std_msgs.msg import Float64

from hullnav import load_plan, load_run
from hullnav.errors import HullnavError, InputError
from hullnav.files.write import check_writable
from hullnav.io.maps.load import load_map
from hullnav.report.page import write_report
from hullnav.report.picture import draw_trip
from hullnav.sim.paper import GOAL, START
from hullnav.sim.verdict import judge
from hullnav_ros.goals.client import Signalled, connect, goal_at
from hullnav_ros.sensing.ground_truth import GroundTruth
from hullnav_ros.support import topics
from hullnav_ros.support.processes import NodeProcess, keep_ros_private, require_healthy

_FILES = {
    "log_file": "log.csv",
    "model_file": "model.json",
    "plan_file": "plan.json",
    "run_file": "run.csv",
}
_PICTURE, _REPORT = "trip.png", "report.html"
_PATIENCE = 600.0
"""Real seconds. Simulated time waits for every node, so a busy machine need not be a fault."""


class Progress:
    """Prints a line for each new phase, and for each tenth of the way."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._shown: tuple[str, int] | None = None
        self._distance = 1e-9

    def say(self, text: str) -> None:
        """Print a line, with the time since the start."""
        print(f"[{time.monotonic() - self._started:5.1f} s] {text}", flush=True)

    def collecting(self, message: Float64) -> None:
        """Take the collector's progress."""
        self._step("collecting", message.data, "")

    def navigating(self, feedback: Navigate.Feedback) -> None:
        """Take a goal's feedback."""
        if feedback.phase == "driving":
            left = feedback.distance_remaining
            self._distance = max(self._distance, left)
            note = f", {left:.0f} m to go, set margin {feedback.set_margin:.2f}"
            self._step("driving", 1 - left / self._distance, note)
        elif feedback.phase in ("learning", "planning") and self._shown != (feedback.phase, 0):
            self._shown = feedback.phase, 0
            self.say(feedback.phase)

    def _step(self, phase: str, share: float, note: str) -> None:
        if self._shown != (phase, int(10 * share)):
            self._shown = phase, int(10 * share)
            self.say(f"{phase}: {share:.0%}{note}")


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="demo", description=__doc__)
    parser.add_argument("--world", required=True, help="an SDF world or a Nav2 map")
    parser.add_argument("--out", type=Path, default=Path("out"), help="folder for the results")
    parser.add_argument("--start", type=float, nargs=3, default=list(START))
    parser.add_argument("--goal", type=float, nargs=2, default=list(GOAL))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pose-noise", type=float, default=0.0, help="m and rad")
    return parser.parse_args()


def _start_nodes(
    arguments: argparse.Namespace, namespace: str, stack: contextlib.ExitStack
) -> dict[str, NodeProcess]:
    parameters = {
        **{key: arguments.out / name for key, name in _FILES.items()},
        **dict.fromkeys(("startup_timeout", "heartbeat_timeout", "clock_timeout"), 60.0),
        "map_file": arguments.world,
        "start": arguments.start,
        "seed": arguments.seed,
        "pose_noise": arguments.pose_noise,
        "scan_topic": "",
        "fixed_plan": True,
        "lockstep": True,
        "use_sim_time": True,
    }
    nodes = {}
    for name in ("simulator", "data_collector", "planner_server", "gain_tracker"):
        # The trip begins with a reset, so the collection need not fit in round its start.
        own = parameters | {"map_file": ""} if name == "data_collector" else parameters
        nodes[name] = NodeProcess(name, own, namespace, arguments.out / "nodes" / f"{name}.txt")
        stack.callback(nodes[name].stop)
    return nodes


def _trip(arguments: argparse.Namespace, progress: Progress) -> GroundTruth:
    keep_ros_private()
    namespace = f"/demo_{os.getpid()}"
    with contextlib.ExitStack() as stack:
        nodes = _start_nodes(arguments, namespace, stack)
        # Entered last, so that the goal is cancelled while the nodes still run.
        navigator = stack.enter_context(connect("demo", namespace))
        node, truth = navigator.node, GroundTruth(navigator.node)
        navigator.watch = lambda: require_healthy(nodes)
        node.create_subscription(Float64, topics.COLLECTION, progress.collecting, 1)
        navigator.until(lambda: nodes["data_collector"].exit_code == 0, _PATIENCE)
        # The excitation ends anywhere within its radius, and the trip is to begin at the start.
        truth.reset(navigator)
        handle = navigator.send(goal_at(*arguments.goal), progress.navigating)
        result = navigator.result(handle, _PATIENCE)
        if result.error_code:
            raise HullnavError(f"{result.reason}: {result.error_msg}")
        progress.say(f"arrived: {result.length:.1f} m, planned in {result.planning_time:.2f} s")
        truth.catch_up(navigator)
    return truth


def _judge(out: Path, truth: GroundTruth) -> bool:
    plan, run = load_plan(out / _FILES["plan_file"]), load_run(out / _FILES["run_file"])
    rows = truth.rows(run.numbers("t")[0, 0])
    verdict = judge(plan, run, rows)
    run.truth = truth.at(run.numbers("t")[:, 0])
    run.save(out / _FILES["run_file"])
    draw_trip(out / _PICTURE, plan, rows[:, 1:3])
    names = {what: _FILES[f"{what.lower()}_file"] for what in ("Model", "Plan", "Run")}
    write_report(out / _REPORT, plan, run, names)
    print(
        f"By the simulator's ground truth: {'CONTACT' if truth.contact else 'no contact'}, "
        f"{verdict.set_exits} set exits, {verdict.limit_violations} commands beyond the limits,\n"
        f"{verdict.goal_error:.3f} m from the goal after {verdict.duration:.1f} simulated s.\n"
        f"In {out}: {', '.join([*_FILES.values(), _PICTURE, _REPORT])}\n"
        f"Open {out / _REPORT} to watch the trip."
    )
    return verdict.at_goal and not (truth.contact or verdict.set_exits or verdict.limit_violations)


def main() -> int:
    """Run the demo. The exit code is 1 if the trip fails, and 2 for bad input."""
    arguments, progress = _parse(), Progress()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        load_map(arguments.world)
        # The nodes would reuse an earlier demo's log and model.
        for name in (*_FILES.values(), _PICTURE, _REPORT):
            check_writable(arguments.out / name)
            (arguments.out / name).unlink(missing_ok=True)
        progress.say("starting simulator, data_collector, planner_server and gain_tracker")
        return 0 if _judge(arguments.out, _trip(arguments, progress)) else 1
    except (HullnavError, TimeoutError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Signalled as signalled:
        return signalled.exit_code
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
