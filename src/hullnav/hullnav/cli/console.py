"""Everything that the command prints, on consoles that may be closed or lack Unicode."""

import contextlib
import json
import math
import os
import shutil
import sys
from dataclasses import dataclass, field
from typing import Any, TextIO

from hullnav.errors import InputError


@dataclass(frozen=True)
class Result:
    """What a command has to say.

    Attributes:
        lines: For people.
        fields: For `--json`.
        failures: What went wrong with a run whose files were written all the same.
    """

    lines: list[str]
    fields: dict[str, Any]
    failures: list[str] = field(default_factory=list)


def wrote(files: dict[str, str]) -> str:
    """Return the line that names a command's outputs."""
    return f"Wrote {' and '.join(files.values())}"


class Console:
    """Results go to standard output; progress, warnings and errors to standard error."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self._warnings: list[str] = []
        self._status = ""

    def note(self, text: str) -> None:
        """Print a line that is not part of the result."""
        self.status("")
        self._aside(_printable(text) + "\n")

    def status(self, text: str) -> None:
        """On a terminal, show progress on a line that the next output replaces."""
        if text != self._status and sys.stderr is not None and sys.stderr.isatty():
            text = text[: shutil.get_terminal_size().columns - 1]
            self._aside(f"\r{' ' * len(self._status)}\r{text}")
            self._status = text

    def warn(self, message: str) -> None:
        """Print a warning once, and keep it for `--json`."""
        if message not in self._warnings:
            self._warnings.append(message)
            self.note(f"hullnav: warning: {message}")

    def finish(self, result: Result, error: dict[str, Any] | None = None) -> None:
        """Print the result, and the error's message if there is one.

        Raises:
            InputError: Standard output cannot be written, though someone may be reading it.
        """
        self.status("")
        if self.as_json:
            whole = {"ok": error is None, **result.fields, "warnings": self._warnings}
            text = json.dumps(_finite(whole | ({"error": error} if error else {}))) + "\n"
        else:
            text = "".join(_printable(line) + "\n" for line in result.lines)
        try:
            _write(sys.stdout, text)
        except BrokenPipeError:
            pass
        except OSError as cause:
            if error is None:
                raise InputError(f"cannot write to standard output: {cause.strerror}") from cause
        if error is not None:
            self.note(f"hullnav: {error['message']}")

    def _aside(self, text: str) -> None:
        with contextlib.suppress(OSError):
            _write(sys.stderr, text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python would flush the stream again on its way out, and complain.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _printable(text: str) -> str:
    """Spell out line breaks and terminal escapes, which file names may hold."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
