"""data_collector: drives the robot through test motions once, saves the log and exits.

The planner learns the robot's model from that log of commands and odometry. The motions come from
the library's `Excitation`, which keeps clear of what the laser and the map show.
"""

import os
import sys
import time
import warnings
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from hullnav.arrays import Pose
from hullnav.driver import Command
from hullnav.errors import HullnavWarning, InputError
from hullnav.files.write import check_writable
from hullnav.io.logs.csv_log import save_log
from hullnav.io.robots.load import load_robot
from hullnav.learning.excitation.excitation import Excitation
from hullnav.model.maps.map import Map
from hullnav_ros.driving.control_loop import ControlLoop
from hullnav_ros.driving.recording import Recording
from hullnav_ros.driving.starter import Starter
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.sensing.room import Room
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode, run
from hullnav_ros.support.settings import CollectorSettings

_PROGRESS_PERIOD = 0.2
"""Real seconds between progress messages, by which other nodes know of a collection."""

_INCONSISTENT = "inconsistent_odometry"


class DataCollector(HullnavNode[CollectorSettings]):
    """Logs commands and odometry. A log that is cut short gets a name the planner ignores."""

    def __init__(self) -> None:
        super().__init__("data_collector", CollectorSettings)
        settings = self.settings
        if not settings.log_file:
            raise InputError("parameter log_file must say where the log goes")
        self._robot = load_robot(settings.robot)
        self._excitation = self._new_excitation()
        self._existing = next(filter(os.path.isfile, (settings.model_file, settings.log_file)), "")
        if settings.overwrite or not self._existing:
            check_writable(settings.log_file)
        self._recording, self._has_warned = Recording(), False
        self._control_loop = ControlLoop(self, self._robot, self._locate, self._record_command)
        # A later run has no use for a map or scans.
        if settings.overwrite or not self._existing:
            self._room = Room(self, self._control_loop.odometry)
        self._progress = self.create_publisher(Float64, topics.COLLECTION, 1)
        self._starter = None if settings.autostart else Starter(self)
        self._working, self._collecting, self._cancelled = True, False, False
        self.create_service(Trigger, topics.STOP_COLLECTING, self._stop)
        self._control_loop.odometry.listeners.append(self._record_sample)
        self.every(_PROGRESS_PERIOD, self._publish_progress)

    @property
    def busy(self) -> bool:
        """Whether the log is yet to be saved."""
        return self._working

    def figures(self) -> dict[str, float]:
        """Return the progress, from 0 to 1."""
        return {"progress": self._excitation.progress}

    async def begin(self) -> None:
        """Collect, unless that has been done."""
        try:
            if self._existing and not self.settings.overwrite:
                self.report(f"{self._existing} exists; set overwrite to collect again")
            elif self._starter:
                await self._collect_when_asked(self._starter)
            else:
                await self._collect()
        except Fault as fault:
            self.report(str(fault), DiagnosticStatus.ERROR)
            self.exit_code = 1
        finally:
            self._working = False
        self.close(Fault("shutdown", "finished"))

    def close(self, fault: Fault) -> None:
        """Stop the robot first."""
        self._control_loop.abort(fault)
        super().close(fault)

    def _new_excitation(self, world: Map | None = None) -> Excitation:
        settings = self.settings
        return Excitation(self._robot, settings.seed, settings.radius, settings.duration, world)

    async def _collect_when_asked(self, starter: Starter) -> None:
        """Wait again after a failure, so that its cause can be removed without a new launch."""
        while await starter.asked():
            try:
                return await self._collect()
            except Fault as fault:
                starter.answer(False, str(fault))
                if self.closing:
                    raise
                self.report(str(fault), DiagnosticStatus.ERROR)
            self._excitation, self._collecting = self._new_excitation(), False
            self._recording, self._has_warned, self._cancelled = Recording(), False, False
        return None

    async def _collect(self) -> None:
        settings, started = self.settings, time.monotonic()
        self._collecting = True
        await self.retry(
            lambda: self._control_loop.check(started),
            settings.startup_timeout,
            self.raise_if_closing,
        )
        await self._room.find()
        if self._room.world is not None and not self._cancelled:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", HullnavWarning)  # They were given at start-up.
                self._excitation = self._new_excitation(self._room.world)
        senses = self._room.senses
        intent = f"collecting for {settings.duration:g} s within {settings.radius:g} m, {senses}"
        self.report(intent)
        if self._starter:
            self._starter.answer(True, intent)
        self._recording.begin(self._control_loop.odometry.recent[-1])
        outcome = await self._control_loop.drive(self._excitation)
        fault = None if outcome.status == "arrived" else Fault(outcome.reason, outcome.detail)
        try:
            self._save(fault)
        except InputError as error:
            raise Fault("file_error", str(error)) from error

    def _save(self, fault: Fault | None) -> None:
        """Save the log. If a fault has cut it short or it is inconsistent, also raise `Fault`."""
        if fault and self._recording.is_empty:
            raise fault
        is_complete = fault is None
        try:
            log = self._recording.to_log(check_twists=True)
        except InputError as error:
            log = self._recording.to_log(check_twists=False)
            fault = Fault(_INCONSISTENT, str(error))
        for note in log.notes:
            self.get_logger().warning(note)
        path = Path(self.settings.log_file)
        if fault:
            path = path.with_name(f"{path.stem}.partial{path.suffix}")
        save_log(log, path)
        saved = f"{log.command_times[-1] - log.command_times[0]:.0f} s of driving are in {path}"
        if fault and fault.reason == _INCONSISTENT and is_complete:
            saved += f"; if only the twist is wrong, rename that to {self.settings.log_file}"
        if fault:
            raise Fault(fault.reason, f"{fault.detail}; {saved}")
        self.report(saved)

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._working and self._collecting
        if response.success:
            self._cancelled = True
            self._excitation.stop("cancelled", "the collection was stopped")
        else:
            response.message = "no collection is under way"
        return response

    def _locate(self, sample: Sample) -> Pose:
        """Show the excitation the new scans, and return the pose in the odometry's frame."""
        if self._recording.has_begun:
            self._room.show(self._excitation, sample)
        return sample.pose

    def _record_sample(self, sample: Sample) -> None:
        self._recording.add_sample(sample)
        # The check at the end would refuse this log, so the user hears of it now.
        if (found := self._recording.check_if_due()) is None:
            return
        if found.is_final:
            self._excitation.stop(_INCONSISTENT, found.message)
        elif not self._has_warned:
            self._has_warned = True
            self.get_logger().warning(f"the log will be refused if this goes on: {found.message}")

    def _record_command(self, t: float, command: Command) -> None:
        self._recording.add_command(t, command)

    def _publish_progress(self) -> None:
        if self._working and self._collecting:
            self._progress.publish(Float64(data=float(self._excitation.progress)))


def main() -> int:
    """Run the node."""
    return run(DataCollector)


if __name__ == "__main__":
    sys.exit(main())
