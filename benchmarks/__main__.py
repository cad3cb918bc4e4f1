"""Run the benchmarks. A full run at seed 0 rewrites the tables and plots of the docs."""

import argparse
import os
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path

# Before numpy loads: the jobs, not the linear algebra, are what runs in parallel.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from benchmarks.runner import Settings, take_contacts
from benchmarks.trips import DATA, ROOT
from hullnav.files.write import write_atomically

_MODULES = {
    "doors": "bodies",
    "manoeuvres": "bodies",
    "first_run": "first_run",
    "paper": "places",
    "buildings": "places",
    "barn": "places",
    "campaign": "campaign",
    "surprises": "surprises",
    "blind_barn": "surprises",
    "laser_campaign": "laser_campaign",
    "laser_cost": "laser_campaign",
    "localised": "localised",
    "local_planners": "local_planners",
    "shielded": "shielded",
    "limits": "limits",
    "mishaps": "mishaps",
    "planning": "speed",
    "scaling": "speed",
    "wide": "wide",
    "tracking": "speed",
    "synthesis": "synthesis",
    "tuning": "tuning",
    "mppi_tuning": "local_planners",
}
"""The module of each benchmark, which has a function of the benchmark's name."""
_PAGE = ROOT / "docs" / "benchmarks.md"


def main() -> None:
    """Run the benchmarks that the command line names, and exit with 1 after any contact."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"of {', '.join(_MODULES)}; default: all but the tunings"
    )
    parser.add_argument("--quick", action="store_true", help="few trips; leaves the docs alone")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "benchmarks")
    options = parser.parse_args()
    if unknown := set(options.names) - set(_MODULES):
        parser.error(f"unknown benchmark {', '.join(sorted(unknown))}")
    if options.seed < 0 or options.workers < 1:
        parser.error("--seed must not be negative, and --workers must be at least 1")
    if not DATA.is_dir():
        print(f"No third-party maps at {DATA} (set HULLNAV_DATA): using the project's own alone.")
    publish = DATA.is_dir() and not options.quick and options.seed == 0
    options.out.mkdir(parents=True, exist_ok=True)
    images = _PAGE.parent / "images" if publish else options.out
    settings = Settings(options.quick, options.seed, options.workers, images)
    contacts: list[str] = []
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HULLNAV_CACHE"] = cache
        for name in options.names or [name for name in _MODULES if not name.endswith("tuning")]:
            text = getattr(import_module(f"benchmarks.{_MODULES[name]}"), name)(settings)
            print(f"\n## {name}\n\n{text}\n", flush=True)
            write_atomically(options.out / f"{name}.md", text + "\n")
            if publish:
                _publish(name, text)
            contacts += [f"- {name}: {contact}" for contact in take_contacts()]
    if contacts:
        sys.exit("\n".join(["FAILED: hullnav made contact.", *contacts]))


def _publish(name: str, text: str) -> None:
    """Replace a benchmark's table in the docs, between its HTML comments."""
    place = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page = _PAGE.read_text(encoding="utf-8")
    write_atomically(_PAGE, place.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page))


if __name__ == "__main__":
    main()
