"""What Nav2's costmaps and collision monitor look at."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from hullnav.errors import InputError
from hullnav.io.robots.nav2.parameters import GLOBAL, LOCAL, MONITOR, Parameters, Value

_DEFAULT_LAYERS = ("static_layer", "obstacle_layer", "inflation_layer")
_PLAIN_LAYERS = ("StaticLayer", "ObstacleLayer", "VoxelLayer", "InflationLayer")
_FILTERS: dict[str, Literal["keepout", "speed"]] = {
    "KeepoutFilter": "keepout",
    "SpeedFilter": "speed",
}


@dataclass(frozen=True)
class CostmapFilter:
    """A mask that a costmap honours, and the topic of its CostmapFilterInfo."""

    kind: Literal["keepout", "speed"]
    filter_info_topic: str


def read_scans(parameters: Parameters) -> tuple[str, ...]:
    """Return each LaserScan topic that marks obstacles, once, and account for other sensors."""
    if parameters.written("hullnav", "scan_topics").stated:
        topics = parameters.names("hullnav", "scan_topics")
        parameters.use("scan_topics", Value(", ".join(topics) or "none", "hullnav.scan_topics"))
        return tuple(topics)
    scans: dict[str, Value] = {}
    for node, source, kind in _sources(parameters):
        topic = f"{source}.topic"
        if kind in ("LaserScan", "scan"):
            usual = "scan" if node == MONITOR else source.rpartition(".")[2]
            found = parameters.text(node, topic, usual)
            scans.setdefault(_resolved(found.value, parameters.namespace), found)
        else:
            name = parameters.written(node, topic, source).value
            parameters.ignored.append(f"the {kind} sensor {name}: what only it sees is NOT avoided")
    chosen = list(scans.values()) or [parameters.text("amcl", "scan_topic", "scan")]
    return tuple(parameters.use("scan topic", found) for found in chosen)


def read_map_topic(parameters: Parameters) -> Value:
    """Return the topic of the global costmap's static layer."""
    layers = [name for name, kind in _layers(parameters, GLOBAL) if kind == "StaticLayer"]
    topics = (parameters.text(GLOBAL, f"{layer}.map_topic") for layer in layers)
    stated = next((topic for topic in topics if topic.stated), None)
    return stated or parameters.text(GLOBAL, "map_topic", "map")


def read_filters(parameters: Parameters) -> tuple[CostmapFilter, ...]:
    """Return the enabled keep-out and speed filters, once each, and account for other layers."""
    filters: dict[tuple[str, str], CostmapFilter] = {}
    for costmap in (GLOBAL, LOCAL):
        for name, kind in _layers(parameters, costmap):
            if kind in _FILTERS:
                topic = parameters.text(costmap, f"{name}.filter_info_topic")
                if not topic.stated:
                    raise InputError(f"missing {topic.key}")
                key = kind, _resolved(topic.value, parameters.namespace)
                if key not in filters:
                    used = parameters.use(f"{_FILTERS[kind]} filter", topic)
                    filters[key] = CostmapFilter(_FILTERS[kind], used)
            elif kind and kind not in _PLAIN_LAYERS:
                parameters.ignored.append(f"the costmap layer {name} ({kind})")
    return tuple(filters.values())


def _layers(parameters: Parameters, costmap: str) -> Iterator[tuple[str, str]]:
    """Yield the name and class of each layer and filter that is listed and enabled."""
    listed = parameters.names(costmap, "plugins", _DEFAULT_LAYERS)
    for name in (*listed, *parameters.names(costmap, "filters")):
        if _is_enabled(parameters, costmap, name):
            usual = name.title().replace("_", "") if name in _DEFAULT_LAYERS else ""
            plugin = parameters.text(costmap, f"{name}.plugin", usual).value
            yield name, plugin.replace("/", "::").rpartition("::")[2]


def _sources(parameters: Parameters) -> Iterator[tuple[str, str, str]]:
    """Yield the node, key and type of each sensor."""
    for costmap in (LOCAL, GLOBAL):
        for layer, _ in _layers(parameters, costmap):
            for name in parameters.names(costmap, f"{layer}.observation_sources"):
                kind = parameters.text(costmap, f"{layer}.{name}.data_type", "LaserScan")
                yield costmap, f"{layer}.{name}", kind.value
    for name in parameters.names(MONITOR, "observation_sources"):
        if _is_enabled(parameters, MONITOR, name):
            yield MONITOR, name, parameters.text(MONITOR, f"{name}.type", "scan").value


def _is_enabled(parameters: Parameters, node: str, name: str) -> bool:
    key = f"{name}.enabled"
    if parameters.is_hidden(node, key):
        mark = parameters.written(node, key).value
        parameters.assumed.append(f"that {name} is enabled (nothing fills in {mark})")
        return True
    return bool(parameters.truth(node, key, True).value)


def _resolved(topic: str, namespace: str) -> str:
    return (topic if topic.startswith("/") else f"{namespace}/{topic}").strip("/")
