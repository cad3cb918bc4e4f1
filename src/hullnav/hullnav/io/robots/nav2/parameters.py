"""Look up a node's parameters in a file as ROS would, and keep an account of what was used."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hullnav.errors import InputError
from hullnav.files.documents import check_keys, number_field, parse_yaml, unquoted
from hullnav.io.robots.fields import ROBOT_KEYS

LOCAL, GLOBAL = "local_costmap/local_costmap", "global_costmap/global_costmap"
CONTROLLER, SMOOTHER, MONITOR = "controller_server", "velocity_smoother", "collision_monitor"
SETUP_KEYS = (
    *("max_reverse_speed", "max_backup_speed", "xy_goal_tolerance", "yaw_goal_tolerance"),
    *("global_frame", "odom_frame", "base_frame"),
    *("odom_topic", "scan_topics", "map_topic", "cmd_vel_topic", "enable_stamped_cmd_vel"),
    *("stop_on_failure", "waypoint_pause", "use_sim_time"),
)
"""What the `hullnav` section may hold besides the keys of a robot file."""

_MARK = "ros__parameters"
_PLACEHOLDER = re.compile(r"<[\w-]+>|\$\([^)]*\)|\$\{[^}]*\}|\{\{[^}]*\}\}")
_CAPITALS = re.compile(r"[A-Z]+(_[A-Z]+)+")
"""How Nav2's own launch files mark a value that they replace."""


class Value(NamedTuple):
    """A parameter's value and key. One that the file does not state is Nav2's default."""

    value: Any
    key: str
    stated: bool = True


def holds_parameters(text: str) -> bool:
    """Tell a ROS 2 parameter file from other YAML."""
    return bool(re.search(rf"^[^#\n]*{_MARK}['\"]?\s*:", text, re.MULTILINE))


class Parameters:
    """The parameters of one robot's nodes.

    Attributes:
        namespace: The robot's, without outer slashes.
        overrides: The `hullnav` section.
        taken: A line for each value that came from the file.
        assumed: A line for each that did not.
        ignored: A line for each thing in the file that has no effect.
    """

    def __init__(
        self,
        text: str,
        source: str,
        namespace: str = "",
        substitutions: Mapping[str, str] | None = None,
    ) -> None:
        repeats: list[str] = []
        document = parse_yaml(text, source, repeats)
        self._sections = list(_sections(document, ())) if isinstance(document, dict) else []
        if not self._sections:
            raise InputError(f"no node in it has `{_MARK}:`")
        self._substitutions = dict(substitutions or {})
        self.namespace = namespace.strip("/") if namespace else self._only_namespace()
        # Husarion's mark, and Nav2's own.
        inner = f"{self.namespace}/" if self.namespace else ""
        self._substitutions.setdefault("<namespace>/", inner)
        self._substitutions.setdefault("<robot_namespace>", f"/{inner}".rstrip("/"))
        self.taken: list[str] = []
        self.assumed: list[str] = []
        self.ignored = [f"what {repeat} repeats, as Nav2 does" for repeat in repeats]
        if self.namespace and not namespace:
            self.assumed.append(f"the namespace /{self.namespace} (the only robot in the file)")
        self.overrides = self._node_parameters("hullnav", by_name=True)
        try:
            check_keys(self.overrides, (), (*ROBOT_KEYS, *SETUP_KEYS))
        except InputError as error:
            raise InputError(f"in the hullnav section: {error}") from None
        if not (self.overrides or any(self.has(node) for node in (LOCAL, GLOBAL, CONTROLLER))):
            where = f" in the namespace /{self.namespace}" if self.namespace else ""
            raise InputError(
                f"it has no costmap or controller_server{where}, so it is not Nav2's parameter "
                f"file; it is for {', '.join('/'.join(path) for path, _ in self._sections)}"
            )

    def nodes(self) -> list[str]:
        """Return the last name of each node that has a section."""
        return list(dict.fromkeys(path[-1] for path, _ in self._sections if "*" not in path[-1]))

    def has(self, node: str) -> bool:
        """Tell whether a node has a section under its own name."""
        return bool(self._node_parameters(node, by_name=True))

    def written(self, node: str, key: str, default: Any = None) -> Value:
        """Return a value as it stands, with any placeholders that nothing fills."""
        value = (self.overrides if node == "hullnav" else self._node_parameters(node)).get(key)
        name = f"{node.rpartition('/')[2]}.{key}"
        return Value(default, name, False) if value is None else Value(value, name)

    def get(self, node: str, key: str, default: Any = None) -> Value:
        """Return a value that is needed, refusing one that a placeholder hides."""
        found = self.written(node, key, default)
        if hidden := [mark.group() for mark in _PLACEHOLDER.finditer(str(found.value))]:
            raise InputError(
                f"{found.key} holds {', '.join(dict.fromkeys(hidden))}, which a launch file "
                "fills in; write the value in its place, or add a section `hullnav:` with "
                "`ros__parameters:` that gives it"
            )
        return found

    def number(self, node: str, key: str, default: float | None = None) -> Value:
        """Return a number, or the default."""
        found = self.get(node, key, default)
        if not found.stated:
            return found
        return found._replace(value=number_field(unquoted(found.value), found.key))

    def truth(self, node: str, key: str, default: bool | None = None) -> Value:
        """Return true or false, or the default."""
        found = self.get(node, key, default)
        if found.stated and not isinstance(unquoted(found.value), bool):
            raise InputError(f"{found.key} must be true or false, not {found.value!r}")
        return found._replace(value=unquoted(found.value))

    def text(self, node: str, key: str, default: str | None = None) -> Value:
        """Return a name, or the default."""
        found = self.get(node, key, default)
        if found.stated and not (isinstance(found.value, str) and found.value.strip()):
            raise InputError(f"{found.key} must be a name, not {found.value!r}")
        return found._replace(value=found.value and found.value.strip())

    def names(self, node: str, key: str, default: tuple[str, ...] = ()) -> list[str]:
        """Return a list of names, which may be written as one text with spaces."""
        found = self.get(node, key, list(default))
        names = found.value.split() if isinstance(found.value, str) else found.value
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError(f"{found.key} must be a list of names, not {found.value!r}")
        return [name for name in names if name]

    def plugin(self, node: str, key: str, usual: str) -> str:
        """Return the plugin in a list that Nav2's own behaviour trees would use."""
        names = self.names(node, key, (usual,)) or [usual]
        chosen = usual if usual in names else names[0]
        if others := [name for name in names if name != chosen]:
            self.ignored.append(f"{node}.{key} other than {chosen}: {', '.join(others)}")
        return chosen

    def is_hidden(self, node: str, key: str) -> bool:
        """Tell whether a truth value is left for a launch file to fill in."""
        text = str(self.written(node, key).value)
        return bool(_PLACEHOLDER.search(text) or _CAPITALS.fullmatch(text))

    def use(self, name: str, found: Value, unit: str = "") -> Any:
        """Account for a value, and return it."""
        shown = f"{found.value:g}" if isinstance(found.value, float) else str(found.value)
        said = f"{name} {shown.lower() if isinstance(found.value, bool) else shown} {unit}".strip()
        if found.stated:
            self.taken.append(f"{said} ({found.key})")
        else:
            self.assumed.append(f"{said} (the default of {found.key})")
        return found.value

    def _node_parameters(self, node: str, by_name: bool = False) -> dict[str, Any]:
        """Merge the sections that match a node; later ones win, as in ROS."""
        # Nav2's launch files put the whole file under the namespace.
        full_names = (f"/{node}", f"/{self.namespace}/{node}")
        merged: dict[str, Any] = {}
        for path, fields in self._sections:
            pattern = "".join(map(_pattern, path))
            named = path[-1] == node.rpartition("/")[2]
            if (named or not by_name) and any(re.fullmatch(pattern, name) for name in full_names):
                merged |= fields
        return {key: self._filled(value) for key, value in merged.items()}

    def _filled(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._filled(item) for item in value]
        if isinstance(value, str):
            for mark, text in self._substitutions.items():
                value = value.replace(mark, text)
        return value

    def _only_namespace(self) -> str:
        found = {
            "/".join(path[: -len(tail)])
            for path, _ in self._sections
            for tail in (tuple(node.split("/")) for node in (LOCAL, GLOBAL, CONTROLLER))
            if path[-len(tail) :] == tail
        }
        found = {name for name in found if not ("*" in name or _PLACEHOLDER.search(name))}
        if len(found) > 1:
            names = ", ".join(f"/{name}" for name in sorted(found))
            raise InputError(
                f"it describes several robots ({names}); give the namespace, "
                "or a file with one of them"
            )
        return found.pop() if found else ""


def _pattern(part: str) -> str:
    if part == "**" or _PLACEHOLDER.search(part):
        return "(/[^/]+)*"
    return "/[^/]+" if part == "*" else f"/{re.escape(part)}"


def _sections(
    fields: Mapping[str, Any], path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Yield each node's name, split at its slashes, with its parameters under dotted keys."""
    for key, value in _merged(fields).items():
        if key == _MARK and path:
            yield path, dict(_flat(value, "")) if isinstance(value, dict) else {}
        elif isinstance(value, dict):
            yield from _sections(value, (*path, *filter(None, key.split("/"))))
        elif path and value is not None:
            # ROS refuses these too. Passing over one could lose a limit.
            raise InputError(f"{'.'.join(path)}.{key} must be indented under `{_MARK}:`")


def _flat(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in _merged(fields).items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _merged(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Apply YAML's `<<` key, as Nav2's launch files do when they rewrite the file."""
    bases = fields.get("<<", [])
    merged: dict[str, Any] = {}
    for base in reversed(bases if isinstance(bases, list) else [bases]):
        merged |= _merged(base)
    return merged | {key: value for key, value in fields.items() if key != "<<"}
