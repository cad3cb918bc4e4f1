"""Every node's parameters. They are read once, at start-up."""

from dataclasses import dataclass, field
from typing import Any


def setting(default: Any, description: str, low: float | None = None, high: float = 1e9) -> Any:
    """Describe a parameter. A number must lie between `low` and `high`, if `low` is given."""
    limits = None if low is None else (low, high)
    return field(default=default, metadata={"description": description, "limits": limits})


@dataclass(frozen=True)
class CommandSettings:
    """How the base takes commands."""

    cmd_vel_topic: str = setting("cmd_vel", "The base's velocity commands.")
    stamped: bool = setting(False, "Commands are TwistStamped, not Twist.")


@dataclass(frozen=True)
class BodySettings:
    """Which robot this is."""

    robot: str = setting("rosbot2r", "The robot's outline and limits: a preset or a YAML file.")


@dataclass(frozen=True)
class GradeSettings:
    """How a map's occupancies are read."""

    max_occupancy: int = setting(0, "Cells of a graded map up to this value are free.", 0, 99)


@dataclass(frozen=True)
class RobotSettings(BodySettings):
    """Of the nodes that listen to the robot."""

    odom_topic: str = setting("odom", "Odometry of the robot's centre.")
    startup_timeout: float = setting(
        10.0, "Seconds to wait for odometry, a map, a base or another node.", 0.1, 3600.0
    )


@dataclass(frozen=True)
class FrameSettings:
    """How to get from odometry's frame to the map's."""

    map_frame: str = setting("map", "The frame of maps and plans.")
    tf_topic: str = setting("tf", "Transforms. The static ones are on this name plus _static.")
    transform_timeout: float = setting(
        2.0, "A transform stamped more seconds than this from now is not used.", 0.1, 3600.0
    )


@dataclass(frozen=True)
class DriverSettings(CommandSettings, RobotSettings):
    """Of the nodes that move the robot."""

    mux_topic: str = setting(
        "", "A multiplexer's input, which gets every command too; empty for none."
    )
    lockstep: bool = setting(
        False, "Send one command per odometry message, timed by its stamp. For simulators only."
    )
    clock_timeout: float = setting(
        1.0, "Stop when time has stood still for this many real seconds.", 0.2, 3600.0
    )


@dataclass(frozen=True)
class CollectorSettings(DriverSettings):
    """Of data_collector."""

    log_file: str = setting("", "Where the log goes. Required. If it exists, nothing moves.")
    model_file: str = setting("", "If this file exists, nothing moves.")
    overwrite: bool = setting(False, "Collect even if the log or the model exists.")
    autostart: bool = setting(True, "False waits for the service hullnav/start_collecting.")
    radius: float = setting(2.0, "Metres that the robot may stray from its start.", 0.1, 100.0)
    duration: float = setting(120.0, "Seconds of driving.", 1.0, 3600.0)
    seed: int = setting(0, "Seed of the excitation.", 0)


@dataclass(frozen=True)
class TrackerSettings(DriverSettings, FrameSettings):
    """Of gain_tracker."""

    sprint: bool = setting(
        True, "In cells, allow any speed with a certified stop. False is the paper's slower law."
    )
    run_file: str = setting("", "Where the latest trip's record goes; empty for nowhere.")
    heartbeat_timeout: float = setting(
        1.0, "Brake when the planner has been silent for this many real seconds.", 0.3, 3600.0
    )
    scan_topic: str = setting("scan", "Laser scans, if there are any; empty to ignore them.")
    scan_timeout: float = setting(
        1.0, "Brake when scans, once seen, have been missing for this many seconds.", 0.1, 3600.0
    )


@dataclass(frozen=True)
class PlannerSettings(RobotSettings, FrameSettings, GradeSettings):
    """Of planner_server."""

    model_file: str = setting("", "The model. Required. If absent, it is learnt and saved here.")
    log_file: str = setting("", "The log to learn from, once it exists, if there is no model.")
    map_file: str = setting("", "A Nav2 YAML map or an SDF world; empty to use map_topic.")
    map_topic: str = setting("map", "An OccupancyGrid, latched or not.")
    plan_file: str = setting("", "Where the latest plan goes; empty for nowhere.")
    heartbeat_timeout: float = setting(
        1.0, "Give up when the tracker has been silent for this many real seconds.", 0.3, 3600.0
    )
    replans: int = setting(3, "Times a goal is planned again after a new map voids it.", 0, 1000)


@dataclass(frozen=True)
class WatchdogSettings(CommandSettings):
    """Of command_watchdog."""

    command_timeout: float = setting(
        0.5, "Command zero when no command has come for this many seconds.", 0.15, 3600.0
    )


@dataclass(frozen=True)
class SimulatorNodeSettings(CommandSettings, BodySettings, GradeSettings):
    """Of simulator."""

    map_file: str = setting("", "The world, as a Nav2 YAML map or SDF; empty for open ground.")
    start: tuple[float, ...] = setting((0.0, 0.0, 0.0), "The robot's first x, y and yaw.")
    odom_topic: str = setting("odom", "The measured pose.")
    map_frame: str = setting("map", "The world's frame, which is also odometry's.")
    lockstep: bool = setting(
        False, "Advance one control period per command, and stand still otherwise."
    )
    speed: float = setting(1.0, "Simulated seconds per real one, unless in lock-step.", 0.01, 20.0)
    command_timeout: float = setting(
        0.5, "The base stops when no command has come for this many seconds.", 0.15, 3600.0
    )
    friction: float = setting(1.0, "Coefficient between wheels and floor.", 0.01, 2.0)
    payload: float = setting(0.0, "Kilograms carried, up to what the body can bear.", 0.0)
    wheel_mismatch: float = setting(0.0, "Left against right wheel radius, a fraction.", -0.2, 0.2)
    latency: float = setting(0.1, "Seconds before a command takes effect.", 0.0, 1.0)
    pose_noise: float = setting(0.0, "Standard deviation of the pose, in m and rad.", 0.0, 1.0)
    seed: int = setting(0, "Seed of the noise.", 0)


NODE_SETTINGS: dict[str, type[Any]] = {
    "data_collector": CollectorSettings,
    "planner_server": PlannerSettings,
    "gain_tracker": TrackerSettings,
    "command_watchdog": WatchdogSettings,
    "simulator": SimulatorNodeSettings,
}
