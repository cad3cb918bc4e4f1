"""The part of reading that MCAP files and ROS 1 bags share.

Both are a sequence of records, some of them packed into chunks, with an index at the end.
"""

import contextlib
import os
from abc import ABC, abstractmethod
from typing import BinaryIO

from hullnav.io.logs.bags.contents import Contents, Track
from hullnav.io.logs.bags.streams import BrokenError, CutError, Stream, unpacked


class RecordReader(ABC):
    """Reads a file from its start, and goes on past damage where it can.

    Attributes:
        contents: Gains the messages and the faults.
        tracks: By the number that the file gives each.
        chunk_starts: Where the index, if there is one, says that chunks begin.
        past_messages: Whether the end of the messages has been reached.
    """

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.tracks: dict[int, Track] = {}
        self.chunk_starts: list[int] = []
        self.past_messages = False
        self._bad_places = 0
        self._strays = 0

    @abstractmethod
    def read_index(self, file: BinaryIO) -> None:
        """Read the topics and the chunks' places from the end of the file."""

    @abstractmethod
    def read_record(self, stream: Stream, in_chunk: bool) -> bool:
        """Read one record, and tell whether more may follow."""

    @abstractmethod
    def is_closed(self, size: int) -> bool:
        """Tell whether a file whose records end after `size` bytes is whole."""

    def read(self, file: BinaryIO | Stream, start: int) -> None:
        """Read the records of a file that stands at `start`, just past its magic.

        The index of a mere stream is out of reach, so that is read up to its first fault.
        """
        size = 0
        if not isinstance(file, Stream):
            size = file.seek(0, os.SEEK_END)
            file.seek(start)
            with contextlib.suppress(BrokenError, OSError, ValueError, OverflowError):
                self.read_index(file)
            file.seek(start)
        ending = ""
        while True:
            stream, reached = Stream(file), start
            try:
                while self.read_record(stream, in_chunk=False):
                    reached = start + stream.position
                if not self.is_closed(start + stream.position):
                    ending = "was never closed, or is cut short; what it holds was read"
            except BrokenError as error:
                # A power cut can leave zeros, which may have begun in the last message.
                if not isinstance(error, CutError) and not self.past_messages:
                    self.contents.forget_last()
                later = [each for each in self.chunk_starts if reached < each < size]
                if later and not self.past_messages and not isinstance(file, Stream):
                    self._bad_places += 1
                    start = file.seek(min(later))
                    continue
                how = "cut short" if isinstance(error, CutError) else "damaged towards its end"
                ending = f"is {how}; it was read as far as it is intact"
            break
        if ending and self.past_messages:
            ending = "has an incomplete index, which was not needed"
        faults = (
            self._bad_places and f"is damaged in {self._bad_places} place(s), which were left out",
            self._strays and f"has {self._strays} messages of no known topic, which were left out",
            ending,
        )
        self.contents.faults += [fault for fault in faults if fault]

    def read_message(self, number: int, nanoseconds: int, body: Stream) -> None:
        """Add the message that the rest of `body` holds."""
        track = self.tracks.get(number)
        data = body.take_message(track is not None and track.wanted)
        if track is None:
            self._strays += 1
        else:
            self.contents.add(track, nanoseconds, data)

    def read_chunk(self, body: Stream, compression: str, checksum: int = 0) -> None:
        """Read a chunk's records, and keep those that no damage can have reached."""
        forget = self.contents.checkpoint()
        source = unpacked(body, compression)
        records = Stream(source, checked=bool(checksum))
        try:
            while self.read_record(records, in_chunk=True):
                pass
            intact = checksum in (0, records.checksum)
        except BrokenError:
            intact = False
            # Compressed data may turn to nonsense long before that shows. Plain data cannot.
            if source is body:
                forget = self.contents.forget_last
        if not intact and not body.starved:
            forget()
            self._bad_places += 1
        body.finish()
