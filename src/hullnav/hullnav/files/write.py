"""Writing a file whole or not at all."""

import contextlib
import os
import re
import shutil
import stat
from pathlib import Path

from hullnav.errors import InputError


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Write a file so that a reader, or a crash, finds either the old content or the new.

    Missing folders are made. Text is written as UTF-8, with its line ends unchanged.

    Raises:
        InputError: The file cannot be written.
    """
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # Renaming over /dev/null or a pipe would destroy it.
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def check_writable(path: str | Path) -> None:
    """Refuse, before long work or motion, a path that cannot be written. Nothing is created.

    Raises:
        InputError: The path is a folder, lies under a file, or is not the user's to write.
    """
    if not str(path) or "\0" in str(path):
        raise InputError(f"cannot write {str(path)!r}: that is not a file name")
    if os.path.isdir(path) or str(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it is a folder; name a file")
    try:
        mode = os.stat(path).st_mode
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    else:
        if not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        if not stat.S_ISREG(mode):
            return
    folder = next(filter(os.path.exists, Path(os.path.realpath(path)).parents))
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder} is a file, not a folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: no permission to write in {folder}")


def keep_numbered(path: str | Path) -> Path | None:
    """Move a file that is about to be replaced out of the way, and return its new path.

    `trip.jsonl.gz` becomes `trip.1.jsonl.gz`, or takes the number after the highest in its folder.
    A link is followed. Nothing is done for an empty or missing file, a device or a pipe.

    Raises:
        OSError: It could not be kept, and is still in its place.
    """
    if not os.path.isfile(path) or not os.path.getsize(path):
        return None
    old = Path(os.path.realpath(path))
    stem = re.sub(r"(\.jsonl?)?(\.gz)?$", "", old.name)
    suffix = old.name[len(stem) :]
    numbered = re.compile(rf"{re.escape(stem)}\.([0-9]+){re.escape(suffix)}")
    taken = [int(found[1]) for found in map(numbered.fullmatch, os.listdir(old.parent)) if found]
    kept = old.with_name(f"{stem}.{max(taken, default=0) + 1}{suffix}")
    kept.touch(exist_ok=False)  # Renaming alone would replace a file that has just appeared.
    try:
        old.replace(kept)
    except OSError:
        # A file that is mounted into a container cannot be renamed.
        shutil.copy2(old, kept)
    else:
        old.touch(stat.S_IMODE(kept.stat().st_mode))
    return kept


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".hullnav-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        # There may be no old file, or the file system may keep no permissions.
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
