"""Reads the records of a ROS 1 bag, format 2.0 (http://wiki.ros.org/Bags/Format/2.0).

A record is a header of name=value fields and then a body, each after its 4-byte length. The field
`op` gives its kind. A *connection* record declares a topic and its type, and a *chunk* holds more
records, perhaps compressed. Closing a bag writes an index of connections and chunks at its end.

The base class, `RecordReader`, loops over the records, unpacks chunks and stores messages. It skips
to the next chunk in `chunk_starts` when this file raises `BrokenError` for damaged bytes. It keeps
a *track*, the messages of one topic, for each connection number in `tracks`.
"""

from typing import BinaryIO

from hullnav.errors import InputError
from hullnav.io.logs.bags.contents import Contents
from hullnav.io.logs.bags.records import RecordReader
from hullnav.io.logs.bags.streams import BrokenError, Stream, stream_of

MAGIC = b"#ROSBAG V2.0\n"

# The values of the field `op`.
_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = range(2, 8)

_Fields = dict[bytes, bytes]


class Ros1Reader(RecordReader):
    """Reads a bag whether or not it was closed."""

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        self._index_start = 0
        """The index's offset in the file, as the bag's header states it; 0 if never closed."""
        self._chunks_to_list = 0
        """How many of the chunks that the header counts have not yet been met in the index."""

    def read_index(self, file: BinaryIO) -> None:
        """Read the connections and the chunks' places, if the header points to them."""
        record = _next_record(Stream(file))
        if record and (start := _number(record[0], b"index_pos")):
            file.seek(start)
            stream = Stream(file)
            while record := _next_record(stream):
                fields, body = record
                if _number(fields, b"op") == _CONNECTION:
                    self._read_connection(fields, body)
                else:
                    self.chunk_starts.append(_number(fields, b"chunk_pos"))
                body.finish()

    def read_record(self, stream: Stream, in_chunk: bool) -> bool:
        """Read one record, and tell whether more may follow."""
        if not in_chunk and len(MAGIC) + stream.position == self._index_start:
            self.past_messages = True
        if (record := _next_record(stream)) is None:
            return False
        fields, body = record
        code = _number(fields, b"op")
        if code == _MESSAGE:
            # The time is two little-endian 32-bit numbers, with the seconds first.
            nanoseconds, seconds = divmod(_number(fields, b"time"), 1 << 32)
            self.read_message(_number(fields, b"conn"), seconds * 10**9 + nanoseconds, body)
        elif code == _CONNECTION:
            self._read_connection(fields, body)
        elif in_chunk or code not in (_BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO):
            raise BrokenError
        elif code == _CHUNK:
            compression = _text(fields, b"compression")
            # A chunk's size is filled in when it is finished. Until then it runs to the file's end.
            unfinished = not body.left and compression != "none"
            self.read_chunk(Stream(stream) if unfinished else body, compression)
        elif code == _BAG_HEADER:
            if fields.get(b"encryptor", b"") not in (b"", b"rosbag/NoEncryptor"):
                raise InputError("it is encrypted; run `rosbag decrypt` on it")
            self._index_start = _number(fields, b"index_pos")
            self._chunks_to_list = _number(fields, b"chunk_count")
        elif code == _CHUNK_INFO:
            self._chunks_to_list -= 1
        body.finish()
        return True

    def is_closed(self, size: int) -> bool:
        """Tell whether the header points to an index that lists every chunk."""
        return 0 < self._index_start <= size and self._chunks_to_list <= 0

    def _read_connection(self, fields: _Fields, body: Stream) -> None:
        number, kind = _number(fields, b"conn"), _text(_fields(body), b"type")
        if number not in self.tracks:
            self.tracks[number] = self.contents.track(_text(fields, b"topic"), kind, "ros1")


def _next_record(stream: Stream) -> tuple[_Fields, Stream] | None:
    """Return the next record's header fields and its unread body, or None at the end."""
    if not (size := stream.take_next(4)):
        return None
    fields = _fields(stream_of(stream.take(int.from_bytes(size, "little"))))
    return fields, Stream(stream, *stream.unpack("<I"))


def _fields(stream: Stream) -> _Fields:
    """Return the name=value pairs that fill a stream."""
    fields = {}
    while stream.left:
        name, equals, value = stream.take_sized().partition(b"=")
        if not equals:
            raise BrokenError
        # Only short fields are used. Long ones, such as a message's definition, are cut.
        fields[name] = value[:500]
    return fields


def _number(fields: _Fields, name: bytes) -> int:
    if not 0 < len(fields.get(name, b"")) <= 8:
        raise BrokenError
    return int.from_bytes(fields[name], "little")


def _text(fields: _Fields, name: bytes) -> str:
    if name not in fields:
        raise BrokenError
    return fields[name].decode(errors="replace")
