"""Writes the safety filter's events to a record, on a thread, so that no disk delays a command."""

import gzip
import json
import queue
import threading
import warnings
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import plain_data
from hullnav.files.write import check_writable, keep_numbered
from hullnav.io.records.events import Codec, Fields
from hullnav.model.model import Model
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.events import Closed, Event
from hullnav.safety.lanes.lane import GainEntry

_MOST_WAITING = 2000
"""Events that may wait for the disk: about a minute's, with one laser at 10 Hz."""

_CLOSING_SECONDS = 10.0
"""The longest wait for the writing thread, when the record is opened or closed."""


class Recorder:
    """Keeps events in a file. If that fails it warns, and the record ends there.

    Args:
        path: The file. One that is there already is kept under a numbered name beside it.
            With None, nothing is recorded.
        model: The safety filter's model of the robot.
        gain_schedule: All the feedback gains that a recorded lane may use.
        assumed: The safety filter's assumptions.

    Raises:
        InputError: The file cannot be opened.
    """

    def __init__(
        self,
        path: str | Path | None,
        model: Model,
        gain_schedule: Sequence[GainEntry],
        assumed: Assumptions,
    ) -> None:
        self._writer = None if path is None else _Writer(path, Codec(model, gain_schedule, assumed))
        # A program that forgets to close still leaves a whole record.
        self._finish = self._writer and weakref.finalize(self, self._writer.close)

    def add(self, event: Event) -> None:
        """Keep an event, which must not be changed afterwards. This never waits or raises."""
        if self._writer:
            self._writer.add(event)

    def close(self) -> None:
        """Wait until all is written. Later events are not kept."""
        if self._finish:
            self._finish()


class _Writer:
    """The writing thread and its queue. None in the queue means that an event was lost."""

    def __init__(self, path: str | Path, codec: Codec) -> None:
        check_writable(path)
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            keep_numbered(path)
            stream = open(path, "wb")  # noqa: SIM115 (the thread closes it)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from error
        self._path, self._codec, self._open = path, codec, True
        self._waiting: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._begun = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(stream,), daemon=True)
        self._thread.start()
        # While the file is empty, the next recorder on this path would take it for unused.
        self._begun.wait(_CLOSING_SECONDS)

    def add(self, event: Event) -> None:
        if self._open:
            # A record with a gap would prove nothing, so it ends at the first event that is lost.
            self._open = self._waiting.qsize() < _MOST_WAITING
            self._waiting.put(event if self._open else None)

    def close(self) -> None:
        if self._open:
            self._open = False
            self._waiting.put(Closed())
        if threading.current_thread() is not self._thread:
            self._thread.join(_CLOSING_SECONDS)
            if self._thread.is_alive():
                self._warn("the disk does not answer")

    def _run(self, stream: BinaryIO) -> None:
        try:
            with stream, gzip.GzipFile("", "wb", 1, stream, mtime=0) as packed:
                stream.flush()
                self._begun.set()
                packed.write(_line(self._codec.header()))
                while (event := self._next(packed)) is not None:
                    packed.write(_line(self._codec.encode(event)))
                    if isinstance(event, Closed):
                        return
            self._warn("the disk is too slow")
        except (OSError, ValueError, TypeError) as error:
            self._open = False
            self._warn(getattr(error, "strerror", None) or str(error))
        finally:
            self._begun.set()

    def _next(self, packed: gzip.GzipFile) -> Event | None:
        """Wait for the next event. Flush first when idle, so that a crash loses little."""
        if self._waiting.empty():
            packed.flush()
        return self._waiting.get()

    def _warn(self, cause: str) -> None:
        warnings.warn(f"the record {self._path} ends early: {cause}", HullnavWarning, stacklevel=1)


def _line(fields: Fields) -> bytes:
    text = json.dumps(fields, separators=(",", ":"), allow_nan=False, default=plain_data)
    return f"{text}\n".encode()
