"""planner_server's model of the robot: read from its file, or learnt once a log exists."""

import math
import os
import time
from concurrent.futures import Future
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float64

from hullnav import Model, learn, load_log, load_model
from hullnav.errors import InputError, NotCertifiableError
from hullnav.files.write import check_writable
from hullnav.io.robots.load import load_robot
from hullnav_ros.support import topics
from hullnav_ros.support.dependencies import require
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.robots import mismatch
from hullnav_ros.support.settings import PlannerSettings

_POLL_PERIOD = 0.25
"""Real seconds between checks of the model's and the log's files."""


class ModelSource:
    """Watches for the model or the log, and for a collector that is making one.

    Attributes:
        model: None until there is one.
        progress: How far the collector has got, from 0 to 1.
    """

    def __init__(self, node: HullnavNode[PlannerSettings]) -> None:
        self._node, self._settings = node, node.settings
        self._robot = load_robot(node.settings.robot)
        self.model: Model | None = None
        self.progress = 0.0
        self._started_at, self._collected_at = time.monotonic(), -math.inf
        self._job: Future[Model] | None = None
        self._fault: Fault | None = None
        self._seen = self._tried = (0, 0)
        model_file, log_file = node.settings.model_file, node.settings.log_file
        if not model_file:
            raise InputError("parameter model_file must name the model, or where to save it")
        if os.path.exists(model_file) or not log_file:
            self.model = self._load()
            if _changed_at(log_file) > _changed_at(model_file):
                node.get_logger().warning(
                    f"{log_file} is newer; delete {model_file} to learn from it"
                )
        else:
            check_writable(model_file)
            node.report(f"no model yet; it will be learnt from {log_file}")
        node.create_subscription(Float64, topics.COLLECTION, self._on_progress, topics.NEWEST)
        node.every(_POLL_PERIOD, self._poll)

    def awaited(self) -> str:
        """Return the phase that a goal must wait through; empty if the model is ready.

        Raises:
            Fault: No model is coming.
        """
        settings, now = self._settings, time.monotonic()
        if not self.model and (self._job or self._files() not in (self._tried, (0, 0))):
            return "learning"
        # Even with a model, a goal must not compete with a collector for the robot.
        if now - self._collected_at < min(settings.heartbeat_timeout, 1.0):
            return "collecting"
        if self.model:
            return ""
        if self._fault:
            raise self._fault
        if now - max(self._started_at, self._collected_at) < settings.startup_timeout:
            return "waiting"
        raise Fault("no_model", self.absence)

    @property
    def absence(self) -> str:
        """A message that says what is missing while no model is coming, and the remedy."""
        return (
            f"neither {self._settings.model_file} nor {self._settings.log_file} exists, "
            "and no data_collector is collecting; start one, or call its service "
            f"{topics.START_COLLECTING}"
        )

    def _files(self) -> tuple[int, int]:
        """Return when the model's and the log's files were changed; 0 for one that is missing."""
        return _changed_at(self._settings.model_file), _changed_at(self._settings.log_file)

    def _on_progress(self, message: Float64) -> None:
        self.progress, self._collected_at = message.data, time.monotonic()

    def _poll(self) -> None:
        if self._job and self._job.done():
            job, self._job = self._job, None
            try:
                self.model = job.result()
                self._node.get_logger().info(self.model.summary())
                self._node.report(f"the model is in {self._settings.model_file}")
            except (InputError, NotCertifiableError) as error:
                reason = "file_error" if isinstance(error, InputError) else "not_certifiable"
                self._fault = Fault(reason, str(error))
                self._node.report(str(self._fault), DiagnosticStatus.ERROR)
        if self.model or self._job:
            return
        # A file that is still being copied in changes from one poll to the next.
        files = self._files()
        if files == self._seen and files != self._tried:
            self._tried, self._fault = files, None
            if any(files):
                self._job = self._node.background.submit(self._load if files[0] else self._learn)
        self._seen = files

    def _load(self) -> Model:
        model = load_model(self._settings.model_file)
        if difference := mismatch(model.robot, self._robot):
            raise InputError(f"{self._settings.model_file} {difference}; delete it to learn again")
        return self._limited(model)

    def _learn(self) -> Model:
        try:
            log = load_log(self._settings.log_file)
        except ModuleNotFoundError:
            require("rosbags")
            raise
        model = learn(log, self._robot)
        model.save(self._settings.model_file)
        return self._limited(model)

    def _limited(self, model: Model) -> Model:
        envelope = model.envelope.reversing_at_most(self._settings.max_reverse_speed)
        return replace(model, envelope=envelope)


def _changed_at(path: str) -> int:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return 0
