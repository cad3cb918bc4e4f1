"""Rows from the pages of an SQLite file, for when SQLite itself cannot give them.

SQLite refuses a file that is cut short, and takes in a write-ahead log only by writing beside it.
A table is a tree of pages whose leaves hold the rows, so a leaf can be read without its parent.
This recovers the messages of a ROS 2 bag (.db3) whose recorder was killed or lost power.

The byte offsets below come from https://www.sqlite.org/fileformat.html, as do these terms:
    cell: one entry of a page. It is a row in a leaf, and a link to a child in an interior page.
    frame: one entry of the write-ahead log, which is a header and a newer copy of one page.
    serial type: the code that gives a value's type and size.
"""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

from hullnav.io.logs.bags.streams import MAX_MESSAGE

MAGIC = b"SQLite format 3\0"

# The first byte of a table's page gives its kind.
_INTERIOR, _LEAF = b"\x05", b"\x0d"
# The sizes of the headers, in bytes.
_FILE_HEADER = 100
_LOG_HEADER, _FRAME_HEADER = 32, 24
# The log's first four bytes give the byte order of its checksums.
_LOG_BYTE_ORDERS = {b"\x37\x7f\x06\x82": "<", b"\x37\x7f\x06\x83": ">"}
_FIXED_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)
"""The bytes that a value takes, for each of SQLite's serial types below 12."""

Row = tuple[int, list[Any]]
"""A row's number, and its values as far as they could be read."""


class Pages:
    """A database, with the newer pages of its write-ahead log laid over it.

    Attributes:
        holes: How many pages and rows were found to be missing or damaged.
        log_is_torn: Whether the log ends in a page that was only partly written.
    """

    def __init__(self, file: BinaryIO, log: BinaryIO | None) -> None:
        self.holes = 0
        self.log_is_torn = False
        self._file, self._log = file, log
        self._in_log: dict[int, int] = {}
        """For each page number, the offset in the log of that page's newest copy."""
        self._size = page_size(file.read(_FILE_HEADER))
        if log is not None:
            self._read_log(log)
        # Count the file's pages, rounding up to include a last one that is cut short.
        self._count = -(-file.seek(0, 2) // self._size) if self._size else 0
        # The log may add pages. The cap keeps a damaged page number from inflating the count.
        self._count = min(max([self._count, *self._in_log]), self._count + len(self._in_log) * 2)
        # Byte 20 of the header says how many bytes are reserved at the end of each page.
        self._usable = self._size - int.from_bytes(self._page(1)[20:21], "big")

    def rows(self, root: int) -> Iterator[Row]:
        """Yield a table's rows, and then those of any leaves that may have lost their parent.

        `root` is the number of the table's top page. Pages are numbered from 1.
        """
        holes = self.holes
        seen = bytearray(self._count + 1)
        waiting = [root]
        while waiting:
            number = waiting.pop()
            if not 0 < number <= self._count or seen[number]:
                self.holes += 1
                continue
            seen[number] = True
            # On page 1, the page's own header comes after the file's.
            page, start = self._page(number), _FILE_HEADER * (number == 1)
            if page.startswith(_LEAF, start):
                yield from self._leaf_rows(page, start)
            elif page.startswith(_INTERIOR, start):
                # Each cell starts with a child's page number. The last child's is at byte 8.
                children = [*_cell_offsets(page, start, 12), start + 8]
                waiting += [int.from_bytes(page[at : at + 4], "big") for at in reversed(children)]
            else:
                self.holes += 1
        # Pages past the stated end are those of a transaction that was never finished.
        # If the tree has holes, any leaf may have lost its parent, so all pages are searched.
        last_linked = 1 if self.holes > holes else page_count(self._page(1)) or self._count
        for number in range(last_linked + 1, self._count + 1):
            if not seen[number] and (page := self._page(number)).startswith(_LEAF):
                yield from self._leaf_rows(page, 0)

    def _page(self, number: int) -> bytes:
        if self._log is not None and number in self._in_log:
            self._log.seek(self._in_log[number])
            return self._log.read(self._size)
        self._file.seek(max(number - 1, 0) * self._size)
        return self._file.read(self._size)

    def _read_log(self, log: BinaryIO) -> None:
        """Find the last copy of each page, up to the first frame that is stale or torn."""
        header = log.read(_LOG_HEADER)
        order, size = _LOG_BYTE_ORDERS.get(header[:4]), int.from_bytes(header[8:12], "big")
        if order is None or not _is_page_size(size) or len(header) < _LOG_HEADER:
            self.log_is_torn = True
            return
        if self._size not in (0, size):
            self.log_is_torn = True
            return
        self._size = size
        sums = _checksum(header[:24], order, (0, 0))
        # A frame is current if its salt, a random tag, equals the one in the log's header.
        while (frame := log.read(_FRAME_HEADER + size))[8:16] == header[16:24]:
            if len(frame) == _FRAME_HEADER + size:
                sums = _checksum(frame[:8] + frame[_FRAME_HEADER:], order, sums)
            if len(frame) < _FRAME_HEADER + size or struct.pack(">II", *sums) != frame[16:24]:
                self.log_is_torn = True
                return
            self._in_log[int.from_bytes(frame[:4], "big")] = log.tell() - size

    def _leaf_rows(self, page: bytes, start: int) -> list[Row]:
        """Return the whole rows of a leaf that is cut, and none of one that is garbled."""
        rows, cut = [], len(page) < self._size
        self.holes += cut
        for offset in _cell_offsets(page, start, 8):
            try:
                size, offset = _varint(page, offset)
                number, offset = _varint(page, offset)
                rows.append((number, _values(self._payload(page, offset, size), size)))
            except IndexError:
                self.holes += 1
                if not cut:
                    return []
        return rows

    def _payload(self, page: bytes, offset: int, size: int) -> bytes:
        """Return a row's bytes, following its overflow pages unless it is over `MAX_MESSAGE`."""
        local = size
        # These are the file format's rules for how much of a long row stays in its leaf.
        if size > self._usable - 35:
            least = (self._usable - 12) * 32 // 255 - 23
            local = least + (size - least) % (self._usable - 4)
            local = local if local <= self._usable - 35 else least
        payload, link = page[offset : offset + local], page[offset + local : offset + local + 4]
        if len(payload) < local:
            raise IndexError
        while len(payload) < size <= MAX_MESSAGE and any(link):
            overflow = self._page(int.from_bytes(link, "big"))
            if len(overflow) < self._size:
                break
            payload, link = payload + overflow[4 : self._usable], overflow[:4]
        return payload[:size]


def page_size(header: bytes) -> int:
    """Return the page size that a file's header states, or 0 if it states none."""
    size = int.from_bytes(header[16:18], "big")
    # 65536 does not fit in two bytes, so it is stored as 1.
    size = 1 << 16 if size == 1 else size
    return size if header.startswith(MAGIC) and _is_page_size(size) else 0


def page_count(header: bytes) -> int:
    """Return the number of pages that a file's header states, or 0 if that is out of date."""
    # The count is valid only if the header's two change counters agree.
    return int.from_bytes(header[28:32], "big") if header[24:28] == header[92:96] else 0


def _is_page_size(size: int) -> bool:
    return 512 <= size <= 1 << 16 and size.bit_count() == 1


def _checksum(data: bytes, order: str, sums: tuple[int, int]) -> tuple[int, int]:
    """Return the log's running checksum `sums`, continued over `data`."""
    first, second = sums
    for even, odd in struct.iter_unpack(f"{order}II", data):
        first = (first + even + second) & 0xFFFFFFFF
        second = (second + odd + first) & 0xFFFFFFFF
    return first, second


def _cell_offsets(page: bytes, start: int, header: int) -> list[int]:
    """Return the offsets of a page's cells. They are listed after `header` bytes from `start`."""
    count = int.from_bytes(page[start + 3 : start + 5], "big")
    places = range(start + header, min(start + header + 2 * count, len(page) - 1), 2)
    return [int.from_bytes(page[at : at + 2], "big") for at in places]


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return a number of one to nine bytes, and the offset after it."""
    value = 0
    for at in range(offset, offset + 8):
        value = value << 7 | data[at] & 0x7F
        if data[at] < 0x80:
            return value, at + 1
    return value << 8 | data[offset + 8], offset + 9


def _values(payload: bytes, size: int) -> list[Any]:
    """Return a row's integers, texts and blobs. Anything else is None, and a cut blob is empty."""
    end, offset = _varint(payload, 0)
    values: list[Any] = []
    at = end
    while offset < end:
        code, offset = _varint(payload, offset)
        # Types 1 to 6 are integers, 7 is a float, and 8 and 9 are the constants 0 and 1.
        # From 12 up, even types are blobs and odd ones are text.
        length = _FIXED_SIZES[code] if code < 12 else (code - 12) // 2
        data = payload[at : at + length] if at + length <= len(payload) else b""
        at += length
        if code >= 12:
            values.append(data.decode(errors="replace") if code % 2 else data)
        elif code in (8, 9):
            values.append(code - 8)
        else:
            values.append(int.from_bytes(data, "big", signed=True) if data and code < 7 else None)
    if at != size:
        raise IndexError
    return values
