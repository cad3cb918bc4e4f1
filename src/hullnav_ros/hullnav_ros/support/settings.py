"""Every node's parameters, as dataclasses. They are read once, at start-up.

Each field is one ROS parameter. A node's class inherits the groups that it shares with others.

The descriptions use these terms. A *log* holds commands and poses, and the *model* is learnt from
it; the *excitation* is the commands that are driven to collect it. On a *guided* trip the planner
sends local paths while the robot drives, whereas a *fixed plan* is made once, on a complete map. A
plan may be made of *cells*, boxes of free floor with a certified set each. A *graded* map has
occupancies between free and occupied. In *lock-step*, the simulator and the node that drives take
turns, one control period at a time.
"""

from dataclasses import dataclass, field, fields
from typing import Any

from hullnav.safety.assumptions import Assumptions

_ASSUMED = Assumptions()

_LONGEST_SCAN_TIMEOUT = 10.0
"""The most seconds that `Assumptions` accepts. Fixed plans may use a longer `scan_timeout`."""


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
    """The parameters of the nodes that listen to the robot."""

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
    """The parameters of the nodes that move the robot."""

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
class CollectorSettings(DriverSettings, FrameSettings, GradeSettings):
    """The parameters of data_collector."""

    log_file: str = setting("", "Where the log goes. Required. If it exists, nothing moves.")
    model_file: str = setting("", "If this file exists, nothing moves.")
    overwrite: bool = setting(False, "Collect even if the log or the model exists.")
    autostart: bool = setting(True, "False waits for the service hullnav/start_collecting.")
    radius: float = setting(2.0, "Metres that the robot may stray from its start.", 0.1, 100.0)
    duration: float = setting(120.0, "Seconds to drive; a tight room may double it.", 1.0, 3600.0)
    scan_topic: str = setting("scan", "Laser scans to avoid obstacles by; a comma-separated list.")
    map_file: str = setting("", "A Nav2 YAML map or an SDF world; empty to use map_topic.")
    map_topic: str = setting("map", "A map to avoid obstacles by; empty for none.")
    allow_blind: bool = setting(True, "Collect even with neither a laser nor a map.")
    seed: int = setting(0, "Seed of the excitation.", 0)


@dataclass(frozen=True)
class AssumedSettings:
    """What the laser's guarantees rest on. `hullnav.Assumptions` checks their ranges."""

    thinnest: float = setting(_ASSUMED.thinnest, "Metres. No obstacle is thinner to the laser.")
    range_error: float = setting(_ASSUMED.range_error, "Metres by which a reading may be too long.")
    no_return_range: float = setting(
        _ASSUMED.no_return_range, "A beam with no return met nothing within this many metres."
    )
    stamp_error: float = setting(
        _ASSUMED.stamp_error, "Seconds by which a scan's stamp may be off odometry's clock."
    )
    scan_timeout: float = setting(
        _ASSUMED.scan_timeout, "Brake when a laser is silent for this many seconds.", 0.1, 3600.0
    )
    start_clearance: float = setting(
        _ASSUMED.start_clearance, "Metres of unseen floor round the start that are free."
    )
    distance_drift: float = setting(
        _ASSUMED.distance_drift, "The most drift of odometry's position, m/m."
    )
    heading_drift: float = setting(_ASSUMED.heading_drift, "The most drift of its heading, rad/m.")
    turn_drift: float = setting(
        _ASSUMED.turn_drift, "The most drift of its heading in a turn, rad/rad."
    )
    walker_speed: float = setting(
        _ASSUMED.walker_speed, "Nobody is faster, m/s. At 0, people count as things."
    )
    cautious: bool = setting(_ASSUMED.cautious, "Allow for someone who steps out of hiding.")
    creep_speed: float = setting(
        _ASSUMED.creep_speed, "Up to this speed, m/s, unseen people are not allowed for."
    )
    match_scans: bool = setting(
        _ASSUMED.match_scans, "Let scans move the walls that they show. Glass can fool it."
    )
    no_return: str = setting(
        _ASSUMED.no_return, "What the lasers send for no return: inf, or blank for 0 and NaN too."
    )

    def assumptions(self) -> Assumptions:
        """Return these settings as the library's `Assumptions`, or raise `InputError`."""
        stated = {each.name: getattr(self, each.name) for each in fields(AssumedSettings)}
        stated["scan_timeout"] = min(self.scan_timeout, _LONGEST_SCAN_TIMEOUT)
        return Assumptions(**stated)


@dataclass(frozen=True)
class TrackerSettings(DriverSettings, FrameSettings, AssumedSettings):
    """The parameters of gain_tracker."""

    sprint: bool = setting(
        True, "In cells, allow any speed with a certified stop. False is the paper's slower law."
    )
    run_file: str = setting("", "Where the latest trip's record goes; empty for nowhere.")
    record_file: str = setting("", "Keeps guided trips, scans and all, for hullnav verify.")
    heartbeat_timeout: float = setting(
        1.0, "Brake when the planner has been silent for this many real seconds.", 0.3, 3600.0
    )
    scan_topic: str = setting("scan", "Laser scans; a comma-separated list. Empty for none.")
    require_laser: bool = setting(False, "Do not drive on the map alone if no scan is published.")


@dataclass(frozen=True)
class PlannerSettings(RobotSettings, FrameSettings, GradeSettings, AssumedSettings):
    """The parameters of planner_server."""

    model_file: str = setting("", "The model. Required. If absent, it is learnt and saved here.")
    log_file: str = setting("", "The log to learn from, once it exists, if there is no model.")
    map_file: str = setting("", "A Nav2 YAML map or an SDF world; empty to use map_topic.")
    map_topic: str = setting("map", "An OccupancyGrid, latched or not; empty for no map.")
    plan_file: str = setting("", "Where the latest plan goes; empty for nowhere.")
    heartbeat_timeout: float = setting(
        1.0, "Give up when the tracker has been silent for this many real seconds.", 0.3, 3600.0
    )
    patience: float = setting(45.0, "Give up after this many seconds with no progress.", 1.0, 1e6)
    max_reverse_speed: float = setting(
        30.0, "The most speed in reverse, m/s; 0 never reverses.", 0.0, 30.0
    )
    fixed_plan: bool = setting(False, "Drive each goal along one plan, and never leave it.")
    replans: int = setting(3, "Times a fixed plan is made again after a new map voids it.", 0, 1000)


@dataclass(frozen=True)
class CheckSettings(TrackerSettings, PlannerSettings):
    """The parameters of check_robot, which looks at the robot as those two nodes would."""


@dataclass(frozen=True)
class AdapterSettings(RobotSettings, FrameSettings):
    """The parameters of nav2_adapter, in the package hullnav_nav2."""

    nav2_file: str = setting("", "Nav2's parameter file. Required.")
    start_active: bool = setting(True, "False waits for the lifecycle manager's startup command.")
    model_file: str = setting("", "Nav2's servers are reported active only once this exists.")
    map_topic: str = setting("map", "A latched OccupancyGrid, shown as the global costmap.")


@dataclass(frozen=True)
class WatchdogSettings(CommandSettings):
    """The parameters of command_watchdog."""

    command_timeout: float = setting(
        0.5, "Command zero when no command has come for this many seconds.", 0.15, 3600.0
    )


@dataclass(frozen=True)
class SimulatorNodeSettings(CommandSettings, BodySettings, GradeSettings):
    """The parameters of simulator."""

    map_file: str = setting("", "The world, as a Nav2 YAML map or SDF; empty for open ground.")
    start: tuple[float, ...] = setting((0.0, 0.0, 0.0), "The robot's first x, y and yaw.")
    odom_topic: str = setting("odom", "The measured pose.")
    map_frame: str = setting("map", "The world's frame.")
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
    seed: int = setting(0, "Seed of the noise, the clutter and the walkers.", 0)
    publish_map: bool = setting(False, "Publish map_file as a latched grid, like a map server.")
    map_topic: str = setting("map", "Where that grid goes.")
    boxes: int = setting(0, "Boxes at random places, which no map shows.", 0, 1000)
    chairs: int = setting(0, "Unmapped chairs at random places; a laser sees their legs.", 0, 1000)
    clutter_file: str = setting("", "An SDF world of further things that no map shows.")
    walkers: int = setting(0, "People who walk at random, and never give way.", 0, 1000)
    walker_speed: float = setting(1.4, "Their top speed, m/s.", 0.01, 10.0)
    walkers_file: str = setting("", "Further people, as a table of t, person, x and y.")
    laser: bool = setting(False, "Give the robot a laser.")
    scan_topic: str = setting("scan", "Where its scans go; empty means scan.")
    laser_mount: tuple[float, ...] = setting((0.0, 0.0, 0.0), "Its x, y and yaw on the robot.")
    laser_upside_down: bool = setting(False, "It is rolled over, and so sweeps clockwise.")
    laser_beams: int = setting(720, "Beams in a scan.", 2, 20_000)
    laser_degrees: float = setting(360.0, "Its field of view.", 1.0, 360.0)
    laser_range: float = setting(12.0, "Metres that it sees.", 0.1, 100.0)
    laser_rate: float = setting(10.0, "Scans a second.", 5.0, 50.0)
    laser_noise: float = setting(0.003, "Standard deviation of a range, m.", 0.0, 1.0)
    laser_sweep_time: float = setting(0.0, "Seconds from the first beam to the last.", 0.0, 0.2)
    laser_delay: float = setting(0.0, "Seconds from the last beam to the message.", 0.0, 10.0)
    laser_dropout: float = setting(0.0, "The share of beams that read NaN or 0.", 0.0, 1.0)
    laser_no_return: str = setting("inf", "What a beam that meets nothing reads: inf, max or zero.")
    tf_topic: str = setting("tf", "Transforms. The static ones are on this name plus _static.")
    odom_frame: str = setting(
        "", "Odometry's own frame. Empty is map_frame, or odom if odometry or the localiser errs."
    )
    drift: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Shares by which odometry overstates distances and turns; its veer, rad/m."
    )
    localizer_rate: float = setting(2.0, "Corrections a second; 0 for no localiser.", 0.0, 100.0)
    localizer_jump: float = setting(0.0, "Standard deviation of its x and y, m.", 0.0, 10.0)
    localizer_yaw_jump: float = setting(0.0, "Standard deviation of its yaw, rad.", 0.0, 3.0)
    localizer_large_share: float = setting(0.0, "The share of its jumps that are triple.", 0.0, 1.0)
    localizer_bias: tuple[float, ...] = setting((0.0, 0.0, 0.0), "Its steady error: x, y and yaw.")


@dataclass(frozen=True)
class LocalizerSettings:
    """The parameters of gazebo_localizer."""

    odom_topic: str = setting("odom", "The odometry to correct.")
    map_frame: str = setting("map", "The frame of the true pose.")
    tf_topic: str = setting("tf", "Where the corrections go.")
    localizer_rate: float = setting(2.0, "Corrections a second.", 1.0, 100.0)
    localizer_jump: float = setting(0.01, "Standard deviation of its x and y, m.", 0.0, 10.0)
    localizer_yaw_jump: float = setting(0.005, "Standard deviation of its yaw, rad.", 0.0, 3.0)
    seed: int = setting(0, "Seed of those errors.", 0)


NODE_SETTINGS: dict[str, type[Any]] = {
    "data_collector": CollectorSettings,
    "planner_server": PlannerSettings,
    "gain_tracker": TrackerSettings,
    "nav2_adapter": AdapterSettings,
    "command_watchdog": WatchdogSettings,
    "simulator": SimulatorNodeSettings,
    "gazebo_localizer": LocalizerSettings,
}
