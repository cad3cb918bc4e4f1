"""Reading one file of a bag, whose format is told by its first bytes and not by its name.

The file may be MCAP, SQLite or a ROS 1 bag, and may be compressed whole with zstd. Damage raises no
error: what can be read is kept, and a phrase that follows the file's name is added to the *faults*.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from hullnav.errors import InputError
from hullnav.io.logs.bags import mcap, ros1, sqlite_pages
from hullnav.io.logs.bags.contents import Contents
from hullnav.io.logs.bags.records import RecordReader
from hullnav.io.logs.bags.sqlite import read_packed_sqlite, read_sqlite
from hullnav.io.logs.bags.streams import ZSTD_MAGIC, BrokenError, Stream, unpacked

_READERS: dict[bytes, Callable[[Contents], RecordReader]] = {
    mcap.MAGIC: mcap.McapReader,
    ros1.MAGIC: ros1.Ros1Reader,
}


def read_file(path: Path, contents: Contents) -> None:
    """Add a file's messages and faults to `contents`.

    Raises:
        InputError: The file may be sound, but cannot be read. The message calls the file "it".
        OSError: The file cannot be opened.
    """
    with path.open("rb") as file:
        if not file.peek(len(ZSTD_MAGIC)).startswith(ZSTD_MAGIC):
            _read_format(path, Stream(file), file, contents)
            return
        # `forget` takes this file's messages out of `contents` again.
        stream, forget = Stream(unpacked(file, "zstd")), contents.checkpoint()
        _read_format(path, stream, None, contents)
        with contextlib.suppress(BrokenError):
            stream.finish()  # The checksum, if there is one, comes last.
        if stream.garbled:
            forget()
            contents.faults[:] = ["fails its checksum, and was left out"]


def _read_format(path: Path, stream: Stream, file: BinaryIO | None, contents: Contents) -> None:
    """Read a stream from its start. `file` is what it reads, unless that is compressed."""
    try:
        head = stream.take_next(len(mcap.MAGIC))
        # ROS 1's signature is longer than MCAP's, so read the rest of it.
        if head == ros1.MAGIC[: len(mcap.MAGIC)]:
            head += stream.take(len(ros1.MAGIC) - len(head))
    except BrokenError:
        contents.faults.append("is cut short or damaged at its very start, and was left out")
        return
    if head in _READERS:
        _READERS[head](contents).read(file or stream, len(head))
    elif head.startswith(b"#ROS"):
        raise InputError("it is a ROS 1 bag older than format 2.0; run `rosbag fix` on it")
    elif head and sqlite_pages.MAGIC.startswith(head):
        if file is None:
            read_packed_sqlite(head, stream, contents)
        else:
            read_sqlite(path, contents)
    elif path.with_name(f"{path.name}-wal").is_file():
        read_sqlite(path, contents)  # All of it may still be in the write-ahead log.
    elif not head:
        contents.faults.append("is empty")
    else:
        contents.faults.append("does not begin as a bag's file does, and was left out")
