"""Reading bytes that may be compressed, cut short or garbled, a bounded amount at a time."""

import bz2
import io
import struct
import sys
import zlib
from collections.abc import Callable
from typing import Any

import lz4.frame  # type: ignore[import-untyped]

from hullnav.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
BLOCK = 1 << 20
MAX_MESSAGE = 1 << 16
"""Bytes, far more than any pose or command takes."""

_OPENERS: dict[str, Callable[[Any], Any]] = {
    "zstd": zstd.open,
    "lz4": lz4.frame.open,
    "bz2": bz2.open,
}


class BrokenError(Exception):
    """The bytes are not what the format allows here."""


class CutError(BrokenError):
    """The bytes end too soon."""


class Stream:
    """The next `length` bytes of a source, or all of them.

    Attributes:
        position: How many bytes have been read.
        checksum: Their CRC-32, if `checked`.
        starved: Whether the source ended before `length`.
        garbled: Whether a compressed source failed its own checksum.
    """

    def __init__(self, source: Any, length: int = sys.maxsize, checked: bool = False) -> None:
        self.position = 0
        self.checksum = 0
        self.starved = self.garbled = False
        self._source, self._length, self._checked = source, length, checked

    @property
    def left(self) -> int:
        """The bytes not yet read."""
        return self._length - self.position

    def read(self, size: int = BLOCK) -> bytes:
        """Return up to `size` bytes, and none only at the end."""
        size = min(size, self.left)
        if size <= 0:
            return b""
        try:
            # Unlike `read`, `read1` does not drop what it has when it meets a fault.
            data: bytes = self._source.read1(size)
        except (EOFError, CutError):
            self.starved = True
            raise CutError from None
        except (OSError, RuntimeError, zstd.ZstdError) as error:  # Of bz2, lz4 and zstd.
            self.garbled |= "checksum" in str(error)
            raise BrokenError from error
        self.starved |= not data
        self.position += len(data)
        if self._checked:
            self.checksum = zlib.crc32(data, self.checksum)
        return data

    read1 = read

    def take(self, size: int) -> bytes:
        """Return exactly `size` bytes, which may be at most a block."""
        if size > min(BLOCK, self.left):
            raise BrokenError
        data = self.read(size)
        while len(data) < size:
            if not (more := self.read(size - len(data))):
                raise CutError
            data += more
        return data

    def take_next(self, size: int) -> bytes:
        """Return exactly `size` bytes, or none if the stream has ended."""
        data = self.read(size)
        return data + self.take(size - len(data)) if 0 < len(data) < size else data

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """Return the next fields, given in the notation of `struct`."""
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def take_sized(self) -> bytes:
        """Return the bytes that follow their 32-bit length."""
        return self.take(*self.unpack("<I"))

    def take_message(self, wanted: bool) -> bytes:
        """Read to the end, and return those bytes if they are wanted and few enough."""
        if wanted and self.left <= MAX_MESSAGE:
            return self.take(self.left)
        self.finish()
        return b""

    def finish(self) -> None:
        """Pass over all that is left."""
        while self.left:
            if not self.read():
                raise CutError


def unpacked(source: Any, compression: str) -> Any:
    """Return a file of the bytes that `source` holds compressed."""
    if compression in ("", "none"):
        return source
    if compression in _OPENERS:
        return _OPENERS[compression](source)
    if compression.isalnum() and compression.isascii():
        raise InputError(f"its compression {compression[:20]!r} is not zstd, lz4 or bz2")
    raise BrokenError


def unpack_message(data: bytes) -> bytes:
    """Return a ROS 2 message, decompressed if need be. CDR never begins as zstd does."""
    if not data.startswith(ZSTD_MAGIC):
        return data
    return zstd.ZstdDecompressor().decompress(data, MAX_MESSAGE)


def stream_of(data: bytes) -> Stream:
    """Return a stream of bytes that are in memory."""
    return Stream(io.BytesIO(data), len(data))
