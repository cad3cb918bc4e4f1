"""The messages of a rosbag2 file in sqlite3."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

from hullnav.errors import InputError
from hullnav.io.logs.bags.contents import Contents, Track
from hullnav.io.logs.bags.sqlite_pages import Pages, page_count, page_size
from hullnav.io.logs.bags.streams import MAX_MESSAGE, BrokenError, Stream

MAX_UNPACKED_BYTES = 32_000_000_000


def read_sqlite(path: Path, contents: Contents) -> None:
    """Read a database, and the write-ahead log beside it if there is one."""
    real = path.resolve()
    log, journal = (_companion(path, end) or _companion(real, end) for end in ("-wal", "-journal"))
    with path.open("rb") as file:
        header = file.read(100)
    # SQLite would read the missing end of a last page as zeros, and pass over pages too many.
    size, stated = path.stat().st_size, page_size(header) * page_count(header)
    unfinished = bool(log or journal) or 0 < stated < size
    if not unfinished and size == stated:
        forget = contents.checkpoint()
        try:
            _query(real, contents)
        except sqlite3.Error:
            forget()
        else:
            return
    with path.open("rb") as file, log.open("rb") if log else contextlib.nullcontext() as log_file:
        pages = Pages(file, log_file)
        _salvage(pages, contents)
    if pages.holes:
        contents.faults.append("is cut short or damaged; every message that is intact was read")
    elif log and pages.log_is_torn:
        contents.faults.append(f"was never closed; {log.name} was read as far as it is intact")
    elif unfinished:
        contents.faults.append("was never closed; what it holds was read")


def read_packed_sqlite(head: bytes, rest: Stream, contents: Contents) -> None:
    """Read a database that is being decompressed, by way of a temporary file."""
    with tempfile.TemporaryDirectory(prefix="hullnav-") as folder:
        room = min(shutil.disk_usage(folder).free // 2, MAX_UNPACKED_BYTES)
        path = Path(folder, "unpacked.db3")
        whole = True
        with path.open("wb") as file:
            file.write(head)
            try:
                while block := rest.read():
                    if rest.position > room:
                        raise InputError(
                            f"it unpacks to over {room / 1e9:.3g} GB, more than is taken in "
                            f"{os.path.dirname(folder)}; unpack it with `zstd -d`"
                        )
                    file.write(block)
            except BrokenError:
                whole = False
        read_sqlite(path, contents)
    if not whole and not contents.faults:
        contents.faults.append("is cut short or damaged; what could be unpacked was read")


def _companion(path: Path, ending: str) -> Path | None:
    """Return the non-empty file, such as a write-ahead log, that SQLite keeps beside a database."""
    companion = path.with_name(path.name + ending)
    return companion if os.path.isfile(companion) and companion.stat().st_size else None


def _query(path: Path, contents: Contents) -> None:
    # Immutable, or SQLite would put files of its own beside the bag.
    address = f"{path.as_uri()}?mode=ro&immutable=1"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        schema = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        if (tables := {name for (name,) in schema}) and not tables & {"topics", "messages"}:
            raise InputError("it is an SQLite database, but not a bag")
        if not tables >= {"topics", "messages"}:
            return
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        tracks = {number: contents.track(*map(str, names)) for number, *names in topics}
        wanted = [number for number, track in tracks.items() if track.wanted]
        messages = database.execute(
            f"SELECT topic_id, timestamp, CASE WHEN topic_id IN ({','.join('?' * len(wanted))}) "
            f"AND length(data) <= {MAX_MESSAGE} THEN data END FROM messages",
            wanted,
        )
        for number, received, data in messages:
            if not isinstance(received, int):
                raise sqlite3.DatabaseError("a row has lost its values")
            if number in tracks:
                contents.add(tracks[number], received, data or b"")


def _salvage(pages: Pages, contents: Contents) -> None:
    """Read the tables' pages. A row that has lost its table is known by its shape."""
    roots: dict[str, int] = {}
    for _, values in pages.rows(1):
        match values:
            case ["table", str(name), _, int(root), *_]:
                roots[name] = root
    tracks: dict[int, Track] = {}
    for number, values in pages.rows(roots.get("topics", 0)):
        match values:
            case [None, str(topic), str(kind), "cdr", *_] if number not in tracks:
                tracks[number] = contents.track(topic, kind, "cdr")
    # A page that was being split may share rows with another.
    taken: set[int] = set()
    for number, values in pages.rows(roots.get("messages", 0)):
        match values:
            case [None, int(key), int(received), bytes(data)] if key in tracks:
                track = tracks[key]
                held = contents.held
                if number not in taken:
                    contents.add(track, received, data)
                if contents.held > held:
                    taken.add(number)
