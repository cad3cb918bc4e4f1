"""The build scripts on an installed ROS 2, for which a one-line workspace stands in."""

import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

PROGRAM = """from setuptools import setup
setup(name="probe", py_modules=["probe"], entry_points={"console_scripts": ["probe = probe:main"]})
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def run(root, *command, **variables):
    environment = {"PATH": f"{root}/system:/usr/bin:/bin", "HOME": str(root), **variables}
    return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A build whose .venv has no colcon script, as when pip finds the system's good enough."""
    root = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "tools", root / "tools")
    write(root / ".venv/flavour", "jazzy\n")
    write(root / ".venv/bin/python", f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    write(root / "system/colcon", "#!/bin/sh\necho 'the system colcon ran'; exit 1\n")
    write(root / "ros/local_setup.bash", "export ROS_DISTRO=jazzy\n")
    write(root / "ros/local_setup.sh", "export ROS_DISTRO=jazzy\n")
    write(root / "src/probe/setup.py", PROGRAM)
    write(root / "src/probe/probe.py", "import sys\ndef main(): print(sys.prefix)\n")
    sourced = {"ROS_DISTRO": "jazzy", "AMENT_PREFIX_PATH": str(root / "ros")}
    built = run(root, "tools/build", "src", ".work/colcon", **sourced)
    assert built.returncode == 0, built.stderr
    return root


def test_programs_are_bound_to_the_virtual_environment(root):
    assert run(root, "tools/with-ros", "probe").stdout.strip() == sys.prefix


def test_a_new_terminal_gets_the_ros_of_the_build(root):
    assert run(root, "tools/with-ros", "printenv", "ROS_DISTRO").stdout == "jazzy\n"


def test_make_in_a_new_terminal_does_not_replace_the_build(root):
    done = run(root, "tools/install", PYTHON="false")
    assert done.returncode == 2
    assert "jazzy, which is not sourced" in done.stderr
    assert (root / ".work/colcon/install").is_dir()


def test_an_installed_harmonic_is_used(root, tmp_path):
    write(tmp_path / "gz", "#!/bin/sh\necho 9.1.0; echo 8.9.0\n")
    done = run(root, "tools/with-gazebo", "which", "gz", PATH=f"{tmp_path}:/usr/bin:/bin")
    assert done.stdout == f"{tmp_path}/gz\n"


def test_with_no_harmonic_and_no_micromamba_it_says_what_to_install(root, tmp_path):
    write(tmp_path / "gz", "#!/bin/sh\necho 9.1.0\n")
    for program in ("bash", "grep"):
        (tmp_path / program).symlink_to(shutil.which(program))
    done = run(root, "tools/with-gazebo", "gz", PATH=str(tmp_path))
    assert done.returncode == 2
    assert "ros-jazzy-ros-gz" in done.stderr
    assert "micromamba" in done.stderr
