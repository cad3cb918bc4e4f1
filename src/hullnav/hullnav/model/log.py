"""`Log`: a wheeled base's recorded poses and commands, checked and put in order.

The readers of bags and tables build it, and `learn` fits a model to it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hullnav.arrays import Array, wrap_angle
from hullnav.errors import InputError
from hullnav.model.log_consistency import heading_disagreement, possible_twists, speed_disagreement

MAX_SAMPLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Log:
    """Poses and commands in SI units. They share a clock, but each has its own stamps.

    Attributes:
        pose_times: (n,) seconds, strictly increasing; may be uneven and have gaps.
        poses: (n, 3) x, y and yaw of the robot's centre in any fixed frame. Yaw may wrap.
        command_times: (m,) seconds on the same clock, strictly increasing.
        commands: (m, 2) v and omega, each held until the next.
        source: Where it came from, for messages.
        notes: Sentences for the user on what had to be mended or left out in reading.
    """

    pose_times: Array
    poses: Array
    command_times: Array
    commands: Array
    source: str = "log"
    notes: tuple[str, ...] = ()

    @classmethod
    def from_rows(cls, rows: ArrayLike, source: str = "log") -> "Log":
        """Return the log of (n, 6) rows t, x, y, yaw, v, omega, mended as in `from_streams`."""
        table = _columns(rows, 6, f"{source}: rows of t, x, y, yaw, v and omega")
        return cls.from_streams(table[:, 0], table[:, 1:4], table[:, 0], table[:, 4:], source)

    @classmethod
    def from_streams(
        cls,
        pose_times: ArrayLike,
        poses: ArrayLike,
        command_times: ArrayLike,
        commands: ArrayLike,
        source: str = "log",
        twists: ArrayLike | None = None,
    ) -> "Log":
        """Return the log of two streams that share a clock.

        Samples that are not finite are left out, the rest are sorted by time, and of samples with
        one stamp the last is kept; `notes` counts each. Gaps, jumps and outliers stay in.

        Args:
            pose_times: (n,) seconds.
            poses: (n, 3) x, y and yaw.
            command_times: (m,) seconds.
            commands: (m, 2) v and omega.
            source: Where they came from, for messages.
            twists: (n, 2) v and omega as the odometry reported them, to check the poses against.
                Values far beyond every command are ignored, and counted in `notes`.

        Raises:
            InputError: A stream is empty or misshapen, the two do not overlap in time, the clock
                restarts or is too coarse, or the heading contradicts the reported yaw rate.
        """
        pose_rows = _stamped(pose_times, poses, 3, f"{source}: poses")
        command_rows = _stamped(command_times, commands, 2, f"{source}: commands")
        notes: list[str] = []
        kept = _mend(pose_rows, "pose", source, notes)
        _check_one_run(pose_rows, kept, source)
        times, path = pose_rows[kept, 0], pose_rows[kept, 1:]
        command_rows = command_rows[_mend(command_rows, "command", source, notes)]
        first, last = command_rows[[0, -1], 0]
        if first >= times[-1] or (last < times[0] and len(command_rows) > 1):
            raise InputError(
                f"{source}: the poses ({times[0]:.2f} to {times[-1]:.2f} s) and the commands "
                f"({first:.2f} to {last:.2f} s) do not overlap in time; are they on one clock?"
            )
        if twists is not None:
            reported = _stamped(pose_times, twists, 2, f"{source}: twists")[kept, 1:]
            notes += _check_twists(times, path, reported, command_rows[:, 1:], source)
        return cls(times, path, command_rows[:, 0], command_rows[:, 1:], source, tuple(notes))


def _check_twists(
    times: Array, poses: Array, twists: Array, commands: Array, source: str
) -> list[str]:
    """Return notes on the reported twists, or raise `InputError` if they contradict the heading."""
    possible, notes = possible_twists(twists, commands), []
    if fault := heading_disagreement(times, poses, possible):
        raise InputError(f"{source}: {fault.message}")
    impossible = np.isfinite(twists) & np.isnan(possible)
    for column, (name, unit) in enumerate((("speeds", "m/s"), ("yaw rates", "rad/s"))):
        if len(sizes := np.abs(twists[impossible[:, column], column])):
            notes.append(
                f"{len(sizes)} of {len(twists)} reported {name} ignored as impossible, up to "
                f"{sizes.max():.3g} {unit}; their poses were kept"
            )
    # Some drivers report velocity in the world's frame, and only the pose is used.
    if mismatch := speed_disagreement(times, poses, possible):
        notes.append(mismatch.message)
    return notes


def _columns(values: ArrayLike, width: int, name: str) -> Array:
    """Return the values as an (n, `width`) array, or raise an `InputError` that names them."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be n × {width} numbers") from None
    if array.size == 0 or (width == 1 and array.ndim == 1):
        array = array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{name} must be n × {width} numbers, not of shape {array.shape}")
    if len(array) > MAX_SAMPLES:
        raise InputError(f"{name} number more than the limit of {MAX_SAMPLES:,}")
    return array


def _stamped(times: ArrayLike, values: ArrayLike, width: int, name: str) -> Array:
    """Return rows that hold a time and then its `width` values."""
    stamps, rows = _columns(times, 1, f"{name}' times"), _columns(values, width, name)
    if len(stamps) != len(rows):
        raise InputError(f"{name} number {len(rows)}, but have {len(stamps)} times")
    return np.hstack([stamps, rows])


def _mend(rows: Array, noun: str, source: str, notes: list[str]) -> NDArray[np.intp]:
    """Return the indices of the rows to keep, in order of time. Add what was mended to `notes`."""
    finite = np.flatnonzero(np.isfinite(rows).all(axis=1))
    if len(finite) < (2 if noun == "pose" else 1):
        raise InputError(f"{source} has too few usable {noun}s: {len(finite)} of {len(rows)}")
    ordered = finite[np.argsort(rows[finite, 0], kind="stable")]
    kept: NDArray[np.intp] = ordered[np.append(np.diff(rows[ordered, 0]) > 0, True)]
    for count, action in (
        (len(rows) - len(finite), "left out for a missing or non-finite value"),
        (np.count_nonzero(np.diff(rows[finite, 0]) < 0), "out of order, and sorted by time"),
        (len(ordered) - len(kept), "left out for a repeated stamp (the last was kept)"),
    ):
        if count:
            notes.append(f"{count} of {len(rows)} {noun}s {action}")
    return kept


def _check_one_run(rows: Array, kept: NDArray[np.intp], source: str) -> None:
    """Refuse poses that sorting and thinning would turn into a trip that never happened."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    ordered = rows[np.argsort(rows[:, 0], kind="stable")]
    steps = np.diff(rows[:, 0])
    # Sorting two joined runs interleaves them, which makes the path far longer.
    if steps.min() < -1 and _pose_changes(ordered).sum() > 3 * _pose_changes(rows).sum():
        before, after = rows[steps.argmin() :, 0][:2]
        raise InputError(
            f"{source}: the clock jumps back from {before:.2f} to {after:.2f} s, as if two runs "
            "were joined; give each run as its own log"
        )
    conflicts = np.count_nonzero((np.diff(ordered[:, 0]) == 0) & (_pose_changes(ordered) > 0))
    if len(kept) < 2 or conflicts > 2 * len(kept):
        raise InputError(
            f"{source}: {len(rows)} poses share only {len(kept)} time stamps; save the time "
            "with more digits"
        )


def _pose_changes(rows: Array) -> Array:
    """Return how far apart successive poses are, as metres plus radians."""
    steps = np.diff(rows[:, 1:], axis=0)
    travel: Array = np.hypot(steps[:, 0], steps[:, 1]) + np.abs(wrap_angle(steps[:, 2]))
    return travel
