"""The entry point: run one command, and turn whatever happens into a message and an exit code."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from hullnav.cli.console import Console, Result
from hullnav.cli.parser import build_parser
from hullnav.errors import (
    HullnavWarning,
    InputError,
    NoPlanError,
    NotCertifiableError,
    SolverError,
    VerificationError,
)

_INTERRUPTED = 130
"""The exit code by which a shell reports Ctrl-C."""

# Each error's class, its type in `--json`, and its exit code. Subclasses come before their parents.
_ERRORS = (
    (InputError, "bad_input", 2),
    (NoPlanError, "no_plan", 1),
    (SolverError, "solver", 1),
    (NotCertifiableError, "not_certifiable", 1),
    (VerificationError, "not_verified", 1),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 for a refusal or a failed run, 2 for bad input, 130 for Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    console = Console(as_json="--json" in words)
    try:
        return _run(words, console)
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("HULLNAV_DEBUG"):
            raise
        code, described = _describe(error)
        console.finish(Result([], {}), described)
        return code


def _run(words: list[str], console: Console) -> int:
    # Matplotlib logs about its font cache, which is no concern of the user's.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        if not os.environ.get("HULLNAV_DEBUG"):
            warnings.simplefilter("ignore")
        warnings.simplefilter("always", HullnavWarning)
        warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
        try:
            arguments = build_parser().parse_args(words)
        except SystemExit:  # --help or --version has printed its text.
            console.as_json = False
            console.finish(Result([], {}))
            return 0
        # Only the chosen command's module is loaded, so that mistakes are answered at once.
        result: Result = import_module(f"hullnav.cli.{arguments.command}").run(arguments, console)
    if not result.failures:
        console.finish(result)
        return 0
    message = f"The run failed: {'; '.join(result.failures)}."
    console.finish(result, {"type": "failed_run", "message": message})
    return 1


def _describe(error: BaseException) -> tuple[int, dict[str, Any]]:
    if _was_interrupted(error):
        return _INTERRUPTED, {"type": "interrupted", "message": "interrupted"}
    for kind, name, code in _ERRORS:
        if isinstance(error, kind):
            described: dict[str, Any] = {"type": name, "message": str(error)}
            if isinstance(error, NoPlanError):
                described |= {
                    "kind": error.kind,
                    "where": error.where,
                    "shortfall": error.shortfall,
                }
            return code, described
    message = f"unexpected {type(error).__name__}: {error} (HULLNAV_DEBUG=1 shows where)"
    return 1, {"type": "internal", "message": message}


def _was_interrupted(error: BaseException | None) -> bool:
    """Look through the causes too: Ctrl-C while an extension loads becomes an ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
