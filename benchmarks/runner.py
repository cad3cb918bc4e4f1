"""What the benchmarks share: settings, parallel jobs with progress, and tables."""

import multiprocessing
import resource
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

_Job, _Result = TypeVar("_Job"), TypeVar("_Result")

_contacts: list[str] = []
"""The contacts that were reported in this process, or in the jobs that it has waited for."""


@dataclass(frozen=True)
class Settings:
    """How to run.

    Attributes:
        quick: Few trips, to see that everything works.
        seed: For robots, trips and noise.
        workers: Processes for the benchmarks that do not measure wall time.
        images: The folder for plots.
    """

    quick: bool
    seed: int
    workers: int
    images: Path

    def count(self, full: int, quick: int) -> int:
        """Return `quick` in a quick run, and otherwise `full`."""
        return quick if self.quick else full


def report_contact(description: str) -> None:
    """Note that hullnav touched something, which makes the run of the benchmarks fail."""
    _contacts.append(description)


def take_contacts() -> list[str]:
    """Return the contacts that were reported since the last call."""
    taken = _contacts.copy()
    _contacts.clear()
    return taken


def _with_contacts(work: Callable[[_Job], _Result], job: _Job) -> tuple[_Result, list[str]]:
    return work(job), take_contacts()


def in_parallel(
    title: str, work: Callable[[_Job], _Result], jobs: Sequence[_Job], workers: int
) -> list[_Result]:
    """Do the jobs in fresh processes and return their results in order."""
    results = []
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        for result, contacts in pool.imap(partial(_with_contacts, work), jobs):
            _contacts.extend(contacts)
            results.append(result)
            end = "\r" if sys.stderr.isatty() and len(results) < len(jobs) else "\n"
            print(f"{title}: {len(results)}/{len(jobs)}", end=end, file=sys.stderr, flush=True)
    return results


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    # On Linux getrusage also counts the parent's peak from before this process was spawned.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
