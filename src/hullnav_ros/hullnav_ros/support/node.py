"""The base class and the main loop of every node: settings, diagnostics, waiting and shutdown.

A node runs on one thread. Whatever takes time is a coroutine that waits for the *pulse*, a timer in
real time. Computation goes to one background thread, so a cancel or a signal is always served
promptly.
"""

import contextlib
import signal
import time
import traceback
import warnings
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from hullnav.errors import HullnavError, InputError
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.parameters import Settings, declare_settings
from hullnav_ros.support.signals import catch_signals
from hullnav_ros.support.waiting import WAITING, WaitNotice

PULSE = 0.05
"""Real seconds between checks of whatever a node is waiting for."""

CLOSING_TIME = 9.0
"""Real seconds that a node may take to end. `ros2 launch` and Docker kill it after 10."""

_DIAGNOSTICS_PERIOD = 0.5
"""Real seconds between messages on /diagnostics."""

_DELIVERY_TIME = 0.25
"""Real seconds that an idle node lives on at shutdown, so that its last messages are sent."""

_MAX_EXCEPTIONS = 10
"""Uncaught exceptions after which a node gives up shutting down in good order."""

_IDLE = DiagnosticStatus.OK, "idle"

_Value = TypeVar("_Value")


class HullnavNode(Node, Generic[Settings]):  # type: ignore[misc]
    """A node with checked settings.

    Attributes:
        settings: Its parameters.
        closing: Why it is ending, once it is.
        exit_code: What its process will return.
        batches_when_idle: Whether, while it is not `busy`, messages may wait for the next pulse.
    """

    batches_when_idle = False

    def __init__(self, name: str, table: type[Settings]) -> None:
        super().__init__(name)
        # The hook is the process's, so it serves the background thread too.
        warnings.showwarning = lambda message, *_: self.get_logger().warning(str(message))
        self.settings = declare_settings(self, table)
        self.closing: Fault | None = None
        self.exit_code = 0
        self.background = ThreadPoolExecutor(max_workers=1)
        self._real_time = Clock(clock_type=ClockType.STEADY_TIME)
        self._waiting: list[Future] = []
        self._state: tuple[bytes, str] = _IDLE
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self.every(PULSE, self._pulse)
        self.every(_DIAGNOSTICS_PERIOD, self._diagnose)

    @property
    def busy(self) -> bool:
        """Whether there is work that must be wound up before the process ends."""
        return False

    def figures(self) -> dict[str, float]:
        """Return the values that go with the diagnostic status."""
        return {}

    def begin(self) -> Coroutine[Any, Any, None] | None:
        """Return the work that starts with the node, if there is any."""
        return None

    def close(self, fault: Fault) -> None:
        """Start to wind up. The process ends once the node is not `busy`."""
        self.closing = self.closing or fault

    def raise_if_closing(self) -> None:
        """Raise the reason if the node is shutting down. Waits call this in order to end early."""
        if self.closing:
            raise self.closing

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call back in real time, which goes on when simulated time does not."""
        self.create_timer(seconds, callback, clock=self._real_time)

    def now(self) -> float:
        """Return the time on the node's clock, in seconds."""
        return float(self.get_clock().now().nanoseconds) / 1e9

    def report(self, message: str, level: bytes = DiagnosticStatus.OK) -> None:
        """Set the diagnostic status, and log it if it has changed."""
        if (level, message) == self._state:
            return
        self._state = level, message
        self._diagnose()
        # rclpy ties a severity to each line that logs.
        if level == DiagnosticStatus.OK:
            self.get_logger().info(message)
        elif level == DiagnosticStatus.WARN:
            self.get_logger().warning(message)
        else:
            self.get_logger().error(message)

    async def pause(self) -> None:
        """Wait for the next pulse."""
        future = Future()
        self._waiting.append(future)
        await future

    @contextlib.contextmanager
    def waiting(self, timeout: float) -> Iterator[WaitNotice]:
        """Warn of what a block waits for, and take the warning back when the block ends."""
        before = self._state
        if before[1].startswith(WAITING):  # Another goal's wait, which may end before this one.
            before = _IDLE
        try:
            yield WaitNotice(lambda message: self.report(message, DiagnosticStatus.WARN), timeout)
        finally:
            if self._state[1].startswith(WAITING):
                self._state = before

    async def retry(
        self, attempt: Callable[[], _Value], seconds: float, interrupt: Callable[[], None]
    ) -> _Value:
        """Repeat `attempt` until it raises no `Fault`, or let it raise once `seconds` have passed.

        `interrupt` is called before each attempt, and ends the wait by raising. A wait that lasts
        is reported, with the fault's detail.
        """
        deadline = time.monotonic() + seconds
        with self.waiting(seconds) as notice:
            while True:
                interrupt()
                try:
                    return attempt()
                except Fault as fault:
                    if time.monotonic() > deadline:
                        raise
                    notice.tell(fault.detail)
                await self.pause()

    async def compute(
        self, job: Callable[[], _Value], interrupt: Callable[[], None] = lambda: None
    ) -> _Value:
        """Run a job in the background. If `interrupt` raises, the job's result is dropped."""
        future = self.background.submit(job)
        try:
            while not future.done():
                interrupt()
                await self.pause()
        finally:
            future.cancel()
        return future.result()

    def _pulse(self) -> None:
        waiting, self._waiting = self._waiting, []
        for future in waiting:
            future.set_result(None)

    def _diagnose(self) -> None:
        level, message = self._state
        status = DiagnosticStatus(
            level=level,
            name=self.get_fully_qualified_name(),
            message=message,
            values=[KeyValue(key=key, value=f"{x:.4g}") for key, x in self.figures().items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def unexpected(node: HullnavNode[Any], error: Exception) -> Fault:
    """Log the traceback of a bug, and return it as a reason to stop."""
    node.get_logger().error("".join(traceback.format_exception(error)))
    return Fault("exception", f"{type(error).__name__} in {node.get_name()}: {error}")


def run(make_node: Callable[[], HullnavNode[Any]]) -> int:
    """Run a node to its end, and return the exit code: 1 for a failure, 2 for bad input."""
    signals = catch_signals()
    logger = get_logger("hullnav")
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        logger.error(f"cannot start ROS: {error}")
        return 2
    try:
        node = make_node()
    except (HullnavError, InvalidTopicNameException) as error:
        logger.error(str(error))
        return 2 if isinstance(error, InputError | InvalidTopicNameException) else 1
    _spin(node, signals)
    node.background.shutdown(cancel_futures=True)
    with contextlib.suppress(Exception):  # Nothing is left to save, and the exit code must stand.
        node.destroy_node()
        rclpy.shutdown()
    return node.exit_code


def _spin(node: HullnavNode[Any], signals: list[int]) -> None:
    """Serve callbacks until the node has closed and is idle, or `CLOSING_TIME` has run out."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    if work := node.begin():
        executor.create_task(work)
    deadline, exceptions = None, 0
    while exceptions < _MAX_EXCEPTIONS:
        if signals and not node.closing:
            name = signal.Signals(signals[0]).name
            node.close(Fault("shutdown", f"{node.get_name()} received {name}"))
        if node.closing:
            now = time.monotonic()
            deadline = min(
                deadline or now + CLOSING_TIME,
                now + (CLOSING_TIME if node.busy else _DELIVERY_TIME),
            )
            if now > deadline:
                break
        try:
            if node.batches_when_idle and not node.busy:
                _serve_batch(executor, node)
            else:
                executor.spin_once()
        except Exception as error:
            exceptions += 1
            node.close(unexpected(node, error))
            node.exit_code = 1
    executor.shutdown()


def _serve_batch(executor: SingleThreadedExecutor, node: HullnavNode[Any]) -> None:
    """Run every callback that is ready, and then sleep for a pulse unless the node has become busy.

    rclpy builds its wait set anew, twice, each time that a message wakes it. That is most of what
    an idle node costs. Meanwhile /clock and odometry keep only their newest message.
    """
    has_worked = True
    deadline = time.monotonic() + PULSE  # A flood of messages must not keep signals waiting.
    while has_worked:
        has_worked = False
        with contextlib.suppress(TimeoutException):
            while True:
                if node.busy or time.monotonic() > deadline:
                    return
                # `spin_once` does the same, but does not tell whether anything was ready.
                task, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
                task()
                task.result()  # Raises what the callback raised.
                has_worked = has_worked or task.done()
    time.sleep(PULSE)
