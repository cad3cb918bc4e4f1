"""The names of a robot's frames."""

BASE_FRAMES = ("base_link", "base_footprint")
"""The usual names of the frame whose pose is measured, the likelier first."""


def is_called(frame: str, name: str) -> bool:
    """Tell whether a frame or a topic has this name, in any namespace."""
    return f"/{frame}".endswith(f"/{name.strip('/')}")
