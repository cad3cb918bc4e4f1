"""The lines of a record's file, which may be packed by gzip, cut off, or end in zeros.

After a power cut, a file ends in zeros where it had grown but was not yet written. They must not
reach the decompressor, which would turn them into text that was never recorded.
"""

import codecs
import io
import itertools
import os
import zlib
from collections.abc import Iterator
from typing import BinaryIO

_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 65_536


class LineTooLongError(ValueError):
    """A line has more characters than the caller allows."""


def read_lines(stream: BinaryIO, longest: int) -> Iterator[str]:
    """Yield each line with its line feed. Only the last may lack one, if it was cut off.

    Raises:
        zlib.error: The packed data is damaged.
        UnicodeError: The text is.
        LineTooLongError: A line has more than `longest` characters.
    """
    parts: list[str] = []
    length = 0
    for text in _decode(read_chunks(stream)):
        *ends, beginning = text.split("\n")
        for end in ends:
            yield "".join([*parts, end, "\n"])
            parts, length = [], 0
        parts.append(beginning)
        length += len(beginning)
        if length > longest:
            raise LineTooLongError
    if length:
        yield "".join(parts)


def read_chunks(stream: BinaryIO) -> Iterator[bytes]:
    """Yield the file's contents, unpacked, up to any zeros at its end."""
    size = _size_without_final_zeros(stream)
    stream.seek(0)
    magic = stream.read(2)
    if magic == codecs.BOM_UTF16_LE:
        size += size % 2  # The last character's second byte is a true zero.
    stream.seek(0)
    chunks = (stream.read(min(_CHUNK_BYTES, size - at)) for at in range(0, size, _CHUNK_BYTES))
    return _unpack(chunks) if magic == _GZIP_MAGIC else chunks


def _size_without_final_zeros(stream: BinaryIO) -> int:
    end = stream.seek(0, os.SEEK_END)
    while end:
        start = stream.seek(max(end - _CHUNK_BYTES, 0))
        if written := stream.read(end - start).rstrip(b"\0"):
            return start + len(written)
        end = start
    return 0


def _unpack(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the decompressed contents of a gzip file, which may be cut off.

    A whole gzip file ends in zeros too, which have been stripped. That does no harm, because zlib
    tests the checksum before it needs them.
    """
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    for chunk in chunks:
        while chunk:
            if inflater.eof:
                inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
            yield inflater.decompress(chunk, _CHUNK_BYTES)
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    yield inflater.flush()


def _decode(chunks: Iterator[bytes]) -> Iterator[str]:
    """Yield the chunks as text with Unix line ends. A last character that is cut is dropped."""
    first = next(chunks, b"")
    wide = first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    characters = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")()
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    return (decoder.decode(chunk) for chunk in itertools.chain([first], chunks))
