"""The records of an MCAP file.

The layouts are those of https://mcap.dev/spec. A *record* is a one-byte code, a length and a body.
A *schema* record names a message type, a *channel* ties a topic to a schema, and a *chunk* packs
other records, perhaps compressed. The *summary* at the file's end repeats the schemas and channels,
and says where the chunks begin.

The base class drives the reading, and keeps a *track* of messages for each channel. A `Stream` is a
bounded run of bytes, whose `finish` skips what is left. `BrokenError` means damage.
"""

import os
import struct
from typing import BinaryIO

from hullnav.io.logs.bags.contents import Contents
from hullnav.io.logs.bags.records import RecordReader
from hullnav.io.logs.bags.streams import BrokenError, Stream

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _DATA_END = 2, 3, 4, 5, 6, 8, 15
"""The codes of the records that are read."""
_RECORD_HEAD = struct.Struct("<BQ")
_TAIL = struct.Struct("<Q12x8s")
"""The footer's offset of the summary, its other fields, and the magic."""


class McapReader(RecordReader):
    """Reads MCAP with or without chunks, indexes and a summary."""

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        self._kinds: dict[int, str] = {}
        self._has_footer = False

    def read_index(self, file: BinaryIO) -> None:
        """Read the summary, if the footer points to one."""
        file.seek(-_TAIL.size, os.SEEK_END)
        summary, magic = _TAIL.unpack(file.read(_TAIL.size))
        if magic == MAGIC and summary:
            file.seek(summary)
            stream = Stream(file)
            while (record := _next_record(stream)) and record[0] != _FOOTER:
                self._read_definition(*record)

    def read_record(self, stream: Stream, in_chunk: bool) -> bool:
        """Read one record, and tell whether more may follow."""
        if (record := _next_record(stream)) is None:
            return False
        code, body = record
        if code == _MESSAGE:
            # The sequence number and the publish time are skipped. `received` is in ns.
            channel, received = body.unpack("<H4xQ8x")
            self.read_message(channel, received, body)
        elif code in (_SCHEMA, _CHANNEL):
            self._read_definition(code, body)
        elif in_chunk and code < 0x80:  # Higher codes are for private use.
            raise BrokenError
        elif code == _CHUNK:
            # The first and last message times and the unpacked size are skipped.
            (checksum,) = body.unpack("<24xI")
            compression = _text(body)
            self.read_chunk(Stream(body, *body.unpack("<Q")), compression, checksum)
        elif code in (_DATA_END, _FOOTER):
            # These two have fixed sizes, in bytes, so any other size is damage.
            if body.left != (4 if code == _DATA_END else 20):
                raise BrokenError
            self.past_messages = True
        body.finish()
        self._has_footer = code == _FOOTER
        return not self._has_footer

    def is_closed(self, size: int) -> bool:
        """Tell whether the footer was reached."""
        return self._has_footer

    def _read_definition(self, code: int, body: Stream) -> None:
        if code == _SCHEMA:
            (number,) = body.unpack("<H")
            self._kinds.setdefault(number, _text(body))
        elif code == _CHANNEL:
            number, schema = body.unpack("<HH")
            topic, encoding = _text(body), _text(body)
            if number not in self.tracks:
                kind = self._kinds.get(schema, "of no type")
                self.tracks[number] = self.contents.track(topic, kind, encoding)
        elif code == _CHUNK_INDEX:
            # The chunk's offset in the file follows its first and last message times.
            self.chunk_starts += body.unpack("<16xQ")
        body.finish()


def _next_record(stream: Stream) -> tuple[int, Stream] | None:
    if not (head := stream.take_next(_RECORD_HEAD.size)):
        return None
    code, length = _RECORD_HEAD.unpack(head)
    if code == 0:
        raise BrokenError
    return code, Stream(stream, length)


def _text(body: Stream) -> str:
    return body.take_sized()[:500].decode(errors="replace")
