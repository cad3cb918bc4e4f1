"""Reads a record of the safety filter event by event, gzipped or not, whole or cut off."""

import json
import os
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from hullnav.errors import InputError
from hullnav.files.documents import MAX_DOCUMENT_BYTES, fields_of, parse_document
from hullnav.io.records.events import KIND, VERSION, Codec, Fields
from hullnav.io.records.lines import LineTooLongError, read_chunks, read_lines
from hullnav.safety.events import Event

_MARK = re.compile(rb'"format"\s*:\s*"hullnav-record"')


def is_record(path: str | Path) -> bool:
    """Tell a file that seems to be a record from any other, and from a pipe, which is not read."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as stream:
            head = next(read_chunks(stream), b"")
    except OSError:
        return False
    except zlib.error:
        return True  # Reading it will tell where it is damaged.
    return bool(_MARK.search(head.replace(b"\0", b"")))


class Record:
    """A record's file, of which only a line at a time is in memory. Nothing is verified here.

    Attributes:
        model: The robot's learnt model.
        assumed: What the user stated of the lasers, the odometry and people.
        gain_schedule: The certified feedback gains, which the recorded lanes name by index.
        release: The release of hullnav that wrote the record; None before 0.3.0.

    Raises:
        InputError: The file is missing or no record, or, once that line is read, is damaged.
    """

    def __init__(self, path: str | Path) -> None:
        self._path, self._source = path, f"record {path}"
        with closing(self._lines()) as lines:
            _, first = next(lines, (0, ""))
        if not first:
            raise InputError(f"{self._source} is empty")
        if not first.endswith("\n") and not first.rstrip().endswith("}"):
            raise InputError(f"{self._source} is cut off in its first line, before any step")
        self._header = parse_document(first, KIND, VERSION, str(path))
        with fields_of(self._source):
            codec = Codec.from_header(self._header)
        self.model, self.assumed = codec.model, codec.assumed
        self.gain_schedule = codec.gain_schedule
        self.release: str | None = self._header.get("release")

    def events(self) -> Iterator[Event]:
        """Yield the events in order. A last line that was cut off is skipped."""
        codec = Codec(self.model, self.gain_schedule, self.assumed)
        for source, fields in self.stored_events():
            with fields_of(source):
                event = codec.decode(fields)
            yield event

    def stored_events(self) -> Iterator[tuple[str, Fields]]:
        """Yield each event's file and line, for messages, and its unchecked JSON fields."""
        lines = self._lines()
        next(lines, None)
        for number, line in lines:
            source = f"{self._source}, line {number}"
            try:
                fields = json.loads(line)
            except (ValueError, RecursionError):
                if not line.endswith("\n"):
                    return
                raise InputError(f"{source}: not valid JSON") from None
            yield source, fields

    def _lines(self) -> Generator[tuple[int, str], None, None]:
        if os.path.exists(self._path) and not os.path.isfile(self._path):
            raise InputError(f"{self._source} must be a file, not a folder or a pipe")
        number = 0
        try:
            with open(self._path, "rb") as stream:
                for number, line in enumerate(read_lines(stream, MAX_DOCUMENT_BYTES), start=1):
                    if not line.isspace():
                        yield number, line
        except FileNotFoundError:
            raise InputError(f"{self._source} does not exist") from None
        except LineTooLongError:
            raise InputError(f"{self._source}, line {number + 1} is too long") from None
        except (zlib.error, UnicodeError):
            raise InputError(f"{self._source} is damaged after line {number}") from None
        except OSError as error:
            raise InputError(f"cannot read {self._source}: {error.strerror}") from error
