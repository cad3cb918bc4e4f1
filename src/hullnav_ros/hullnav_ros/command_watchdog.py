"""command_watchdog: gives a command timeout to a base that has none, such as Gazebo's DiffDrive.

It is a process of its own, so that it outlives a driver that is killed. It listens beside the base
instead of relaying, so it adds no latency.
"""

import sys
import time

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped

from hullnav_ros.driving.commands import WATCHDOG, CommandPublisher
from hullnav_ros.support import topics
from hullnav_ros.support.messages import command_type, to_velocity
from hullnav_ros.support.node import PULSE, HullnavNode, run
from hullnav_ros.support.settings import WatchdogSettings
from hullnav_ros.support.waiting import QUIET_WAIT

_ZEROS = 5
"""How many zero commands are sent after a timeout, in case some are lost."""

_NO_CLOCK = "use_sim_time is true, but nothing comes on /clock, so no command can time out"


class CommandWatchdog(HullnavNode[WatchdogSettings]):
    """Commands zero when the last command was a motion and no other has followed."""

    batches_when_idle = True

    def __init__(self) -> None:
        super().__init__(WATCHDOG, WatchdogSettings)
        self._commands = CommandPublisher(self, self.settings)
        self._moved_at: float | None = None
        self._heard_at = 0.0
        self._clock_due = time.monotonic() + QUIET_WAIT
        self._zeros_left = 0
        kind = command_type(self.settings.stamped)
        self.create_subscription(kind, self.settings.cmd_vel_topic, self._on_command, topics.NEWEST)
        self.every(PULSE, self._watch)

    @property
    def busy(self) -> bool:
        """Whether the robot may be moving. A zero now would cut into a driver's own braking."""
        return self._moved_at is not None or self._zeros_left > 0

    def _on_command(self, command: Twist | TwistStamped) -> None:
        self._moved_at = self.now() if any(to_velocity(command)) else None
        if self._moved_at is not None:
            self._heard_at, self._zeros_left = time.monotonic(), 0
            self.report("watching")

    def _watch(self) -> None:
        timeout = self.settings.command_timeout
        if self._moved_at == 0:
            # No /clock had come by that command. The jump to its first value is not a timeout.
            self._moved_at = self.now()
            if self._moved_at == 0 and time.monotonic() > self._clock_due:
                self.get_logger().warning(_NO_CLOCK, once=True)
        if self._moved_at is not None and self._silence(self._moved_at) > timeout:
            self._moved_at, self._zeros_left = None, _ZEROS
            self.report(f"command_timeout: no command for {timeout:g} s", DiagnosticStatus.ERROR)
        if self._zeros_left:
            self._zeros_left -= 1
            self._commands.send(0.0, 0.0, self.now())

    def _silence(self, moved_at: float) -> float:
        """Return seconds since the last command. A node that is ending cannot wait for /clock."""
        real = time.monotonic() - self._heard_at if self.closing else 0.0
        return max(abs(self.now() - moved_at), real)


def main() -> int:
    """Run the node."""
    return run(CommandWatchdog)


if __name__ == "__main__":
    sys.exit(main())
