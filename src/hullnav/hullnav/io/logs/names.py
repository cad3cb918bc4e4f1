"""The names that say what to read of a bag."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Names:
    """Topics and frames, as `load_log` takes them; None for each that is not named."""

    odom_topic: str | None = None
    cmd_topic: str | None = None
    odom_frame: str | None = None
    base_frame: str | None = None
