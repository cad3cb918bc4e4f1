"""Keeps the odometry and the commands of data_collector's drive, and makes a log of them."""

from bisect import bisect_left

import numpy as np

from hullnav.driver import Command
from hullnav.model.log import Log
from hullnav.model.log_consistency import Disagreement, heading_disagreement, possible_twists
from hullnav_ros.sensing.odometry import Sample

_CHECK_PERIOD = 2.0
"""Seconds between checks that the headings agree with the reported yaw rates."""

_CHECKED_SECONDS = 60.0
"""A check looks back no more than this many seconds, so that it never delays a command."""


class Recording:
    """Keeps samples and commands in order of time, from `begin` on."""

    def __init__(self) -> None:
        self._samples: list[Sample] = []
        self._command_times: list[float] = []
        self._commands: list[tuple[float, float]] = []
        self._checked_at = 0.0

    @property
    def has_begun(self) -> bool:
        """Whether samples are being kept."""
        return bool(self._samples)

    @property
    def is_empty(self) -> bool:
        """Whether there is too little to make a log of."""
        return len(self._samples) < 3 or not self._commands

    def begin(self, sample: Sample) -> None:
        """Keep this sample, and those that follow it."""
        self._samples, self._checked_at = [sample], sample.stamp

    def add_sample(self, sample: Sample) -> None:
        """Keep a sample, if it is newer than the last."""
        if self._samples and sample.stamp > self._samples[-1].stamp:
            self._samples.append(sample)

    def add_command(self, t: float, command: Command) -> None:
        """Keep a command, if it is newer than the last."""
        if not self._commands or t > self._command_times[-1]:
            self._command_times.append(t)
            self._commands.append((command.v, command.omega))

    def check_if_due(self) -> Disagreement | None:
        """Every few seconds, compare the recent headings with their reported yaw rates."""
        if self.is_empty or (now := self._samples[-1].stamp) < self._checked_at + _CHECK_PERIOD:
            return None
        self._checked_at, since = now, now - _CHECKED_SECONDS
        recent = self._samples[bisect_left(self._samples, since, key=lambda each: each.stamp) :]
        commands = np.array(self._commands[bisect_left(self._command_times, since) :])
        return heading_disagreement(
            np.array([sample.stamp for sample in recent]),
            np.array([sample.pose for sample in recent]),
            possible_twists(np.array([sample.twist for sample in recent]), commands.reshape(-1, 2)),
            start=self._samples[0].stamp,
        )

    def to_log(self, *, check_twists: bool) -> Log:
        """Return the log, or raise `InputError` if the samples are unusable.

        With `check_twists`, poses that contradict the reported twists are unusable too.
        """
        return Log.from_streams(
            [sample.stamp for sample in self._samples],
            [sample.pose for sample in self._samples],
            self._command_times,
            self._commands,
            "the log",
            [sample.twist for sample in self._samples] if check_twists else None,
        )
