import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]


def pip(*words):
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", *words, "--no-deps"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    # A copy, so that the build leaves nothing in the checkout and picks up nothing stale.
    source, site = tmp_path / "source", tmp_path / "site"
    leftovers = shutil.ignore_patterns("__pycache__", "*.egg-info", "build")
    shutil.copytree(ROOT / "src" / "hullnav", source / "src" / "hullnav", ignore=leftovers)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    # With a recent setuptools at hand, the build needs no network.
    offline = any(
        int(each.version.split(".")[0]) >= 77 for each in distributions(name="setuptools")
    )
    pip("wheel", source, "--wheel-dir", tmp_path, *["--no-build-isolation"] * offline)
    (wheel,) = tmp_path.glob("hullnav-*.whl")
    pip("install", wheel, "--target", site, "--no-index", "--no-compile")

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, *words], **options)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    script = site / "bin" / "hullnav"
    assert Path(run("-c", "import hullnav; print(hullnav.__file__)")).is_relative_to(site)
    assert run(script, "--version") == f"hullnav {wheel.name.split('-')[1]}"
    answer = json.loads(run(script, "demo", "--out", "demo", "--heading", "-2", "--json"))
    assert (answer["status"], answer["contact"]) == ("arrived", False)
    assert answer["set_exits"] == answer["limit_violations"] == 0
    assert answer["goal_error_m"] <= 0.10
    assert answer["duration_s"] <= 260
    assert {tmp_path / name for name in answer["files"].values()} == {*tmp_path.glob("demo/*")}
    assert answer["files"].keys() >= {"log", "model", "plan", "run", "picture", "report"}
    assert json.loads((tmp_path / "demo" / "plan.json").read_text())["start"] == [-40, -40, -2]
    assert "The run passed" in (tmp_path / "demo" / "report.html").read_text("utf-8")
