"""Reading text however an editor or a spreadsheet encoded it."""

import codecs
import os
import warnings
from pathlib import Path

from hullnav.errors import HullnavWarning, InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
"""Maps each byte that is not UTF-8, as "surrogateescape" keeps it, to its Windows-1252
character."""


def read_text(path: str | Path, what: str, limit_bytes: int) -> str:
    """Return a file's text, without a byte-order mark and with Unix line ends.

    Args:
        path: The file, in UTF-8, UTF-16 or UTF-32. Other text is read as Windows-1252, with a
            warning.
        what: What the file should hold, such as "map", for messages.
        limit_bytes: The largest size that is read.

    Raises:
        InputError: The file is missing, unreadable, too large, empty or not text.
    """
    source = f"{what} {path}"
    text = _decode(_read_bytes(path, source, limit_bytes), source)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError(f"{source} is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: str | Path, source: str, limit: int) -> bytes:
    if os.path.isdir(path):
        raise InputError(f"{source} is a folder, not a file")
    try:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            # A pipe reports no size, so the read has its own cap.
            data = stream.read((size or limit) + 1) if size <= limit else b""
    except FileNotFoundError:
        raise InputError(f"{source} does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {source}: {getattr(error, 'strerror', error)}") from error
    if max(size, len(data)) > limit:
        raise InputError(f"{source} is larger than the limit of {limit / 1e6:g} MB")
    return data


def _decode(data: bytes, source: str) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{source} is a workbook or an archive; save or unpack it as plain text")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(data[:400])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data:
            raise InputError(f"{source} is not text, or is damaged at byte {error.start}") from None
        line = data.count(b"\n", 0, error.start) + 1
        warnings.warn(
            f"{source} is not UTF-8 (line {line}) and was read as Windows-1252; "
            "save it as UTF-8 if names look wrong",
            HullnavWarning,
            stacklevel=3,
        )
        # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    if "\0" in text:
        raise InputError(f"{source} is not text, or is damaged: it holds NUL bytes")
    return text


def _unmarked_utf16(head: bytes) -> str | None:
    """Recognise UTF-16 by the zero that it puts beside every ASCII character."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
