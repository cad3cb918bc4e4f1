"""A disk cache of certificates, for the gain schedule and for the paper's cells.

A certificate is an invariant set with its feedback gains and their proof, and is slow to solve. The
disk is not trusted: each certificate is checked again when it is read.
"""

import contextlib
import hashlib
import json
import os
from pathlib import Path

from hullnav.errors import HullnavError
from hullnav.files.documents import dump_document, fields_of, read_document
from hullnav.files.write import write_atomically
from hullnav.model.model import Model
from hullnav.proof.certificate import Certificate
from hullnav.proof.problem import Problem

_FORMAT_VERSION = 1


def default_cache_folder() -> Path:
    """Return $HULLNAV_CACHE, or else hullnav's folder in the user's cache."""
    if named := os.environ.get("HULLNAV_CACHE"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "hullnav"


class DiskCache:
    """Keeps one file for each certificate, in a folder named by a hash of the model."""

    def __init__(self, model: Model, folder: Path) -> None:
        contents = json.dumps(model.to_dict() | {"findings": None}, sort_keys=True)
        self._folder = folder / hashlib.sha256(contents.encode()).hexdigest()[:24]

    def read(self, name: str, problem: Problem) -> Certificate | None:
        """Return the stored certificate, if there is one and it proves `problem`."""
        with contextlib.suppress(HullnavError), fields_of(name):
            document = read_document(self._folder / f"{name}.json", "cell", _FORMAT_VERSION)
            certificate = Certificate.from_dict(document, problem)
            certificate.check()
            return certificate
        return None

    def write(self, name: str, certificate: Certificate) -> None:
        """Store a certificate. A full or read-only disk only costs time later."""
        with contextlib.suppress(HullnavError):
            text = dump_document("cell", _FORMAT_VERSION, certificate.to_dict())
            write_atomically(self._folder / f"{name}.json", text)
