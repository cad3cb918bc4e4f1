"""Building relay.cc, and finding the message types, of whichever Gazebo is on PATH."""

import hashlib
import os
import shlex
import shutil
import subprocess
from pathlib import Path

from hullnav import HullnavError

_SOURCE = Path(__file__).with_name("relay.cc")
_NEEDS = "It needs g++, pkg-config and Gazebo Harmonic's development files"


def _pkg_config(*arguments: str) -> str:
    """Ask about the installation that `gz` belongs to, or about those of a sourced ROS 2."""
    prefixes = [Path(os.path.realpath(shutil.which("gz") or "/usr/bin/gz")).parents[1]]
    prefixes += map(Path, filter(None, os.environ.get("CMAKE_PREFIX_PATH", "").split(os.pathsep)))
    folders = [str(prefix / "lib" / "pkgconfig") for prefix in prefixes]
    search = os.pathsep.join([*folders, os.environ.get("PKG_CONFIG_PATH", "")])
    # Unlimited, pkgconf spends seconds on the libraries that protobuf needs for itself.
    variables = {"PKG_CONFIG_PATH": search, "PKG_CONFIG_MAXIMUM_TRAVERSE_DEPTH": "4"}
    return _run(["pkg-config", *arguments], os.environ | variables)


def _run(command: list[str], environment: dict[str, str] | None = None) -> str:
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    except FileNotFoundError:
        raise HullnavError(f"the bridge to Gazebo lacks {command[0]}. {_NEEDS}") from None
    except subprocess.CalledProcessError as error:
        raise HullnavError(f"cannot build the bridge to Gazebo. {_NEEDS}\n{error.stderr}") from None
    return done.stdout.strip()


def message_descriptions() -> Path:
    """Return gz-msgs' own description of its types, which is a protobuf `FileDescriptorSet`."""
    # The library's folder is lib, or on Debian an architecture's folder inside that.
    for folder in Path(_pkg_config("--variable=libdir", "gz-msgs10")).resolve().parents:
        if (file := folder / "share" / "gz" / "protos" / "gz-msgs10.gz_desc").is_file():
            return file
    raise HullnavError(f"the bridge to Gazebo lacks gz-msgs10.gz_desc. {_NEEDS}")


def relay_program() -> Path:
    """Return the compiled relay. It is cached for each version of its source and of Gazebo."""
    flags = shlex.split(_pkg_config("--cflags", "--libs", "gz-transport13"))
    flags += [f"-Wl,-rpath,{flag[2:]}" for flag in flags if flag.startswith("-L")]
    versions = _pkg_config("--modversion", "gz-transport13", "protobuf")
    digest = hashlib.sha256(_SOURCE.read_bytes() + f"{flags}{versions}".encode()).hexdigest()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hullnav")
    program = cache / f"gazebo-relay-{digest[:16]}"
    if not program.exists():
        cache.mkdir(parents=True, exist_ok=True)
        unfinished = program.with_suffix(f".{os.getpid()}")
        _run(["g++", str(_SOURCE), "-o", str(unfinished), "-pthread", *flags])
        unfinished.replace(program)
    return program
