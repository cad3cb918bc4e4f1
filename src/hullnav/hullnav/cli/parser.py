"""The command line. Each command is run by the module of its name."""

import math

from hullnav.cli.arguments import (
    GoalAction,
    Parser,
    PoseAction,
    add_simulator_options,
    column,
    count,
    name,
    number,
    radians,
    share,
    whole,
)
from hullnav.version import RELEASE

METHODS = ("guided", "hull", "overlap", "containment")
_MAP_KINDS = "Nav2 .yaml, SDF world, or .csv of cylinders"


def build_parser() -> Parser:
    """Return the parser of every command."""
    parser = Parser(
        prog="hullnav",
        description="Safe motion planning from data. Start with `hullnav demo`.",
        epilog="Exit codes: 0 success; 1 no plan, not certifiable or a failed run; 2 bad input.",
    )
    parser.add_argument(
        "--version", action="version", version=f"hullnav {RELEASE}", help="show the version"
    )
    _add_json(parser)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command, words, add_arguments in (
        ("demo", "collect, learn and drive, in the paper's world or in an office", _demo),
        ("collect", "excite the built-in simulator and log it", _collect),
        ("learn", "learn a model and its bounds from logs", _learn),
        ("plan", "plan a certified trip on a map", _plan),
        ("verify", "check a plan's proof, or a trip's record, without a solver", _verify),
        ("simulate", "drive a plan in the built-in simulator", _simulate),
        ("navigate", "drive to a goal by laser in the built-in simulator", _navigate),
        ("report", "make one HTML page of a plan and its run, or of a record", _report),
        ("reproduce", "compare the paper's three planners", _reproduce),
    ):
        each = commands.add_parser(
            command, help=words, description=f"{words[0].upper()}{words[1:]}."
        )
        add_arguments(each)
        _add_json(each)
    return parser


def _add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, errors too")


def _add_out(parser: Parser, metavar: str) -> None:
    parser.add_argument("--out", required=True, type=name, metavar=metavar, help="file to write")


def _add_folder(parser: Parser, default: str) -> None:
    words = f"folder to write in (default {default})"
    parser.add_argument("--out", default=default, type=name, metavar="DIR", help=words)


def _add_robot(parser: Parser, more: str = "") -> None:
    words = "rosbot2r (the default), rosbot2r_slam, jackal, cart, car, a robot file or Nav2's "
    words += f"parameter file{more}"
    parser.add_argument("--robot", default="rosbot2r", type=name, help=words)


def _demo(parser: Parser) -> None:
    words = "paper (the default) plans on a map; office drives by laser among furniture and people"
    parser.add_argument(
        "place", nargs="?", choices=("paper", "office"), default="paper", help=words
    )
    _add_folder(parser, "out")
    words = "at the start, in radians (default 0)"
    parser.add_argument("--heading", type=radians, default=0.0, metavar="YAW", help=words)
    add_simulator_options(parser)


def _collect(parser: Parser) -> None:
    _add_out(parser, "LOG.csv")
    add = parser.add_argument
    words = "room to drive in (default: what the top speed needs, and at least 2)"
    add("--radius", type=number, metavar="M", help=words)
    add("--duration", type=number, default=120.0, metavar="S", help="simulated (default 120)")
    _add_robot(parser)
    add_simulator_options(parser)


def _learn(parser: Parser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", type=name, metavar="LOG", help="a table, a rosbag2 or a ROS 1 bag")
    _add_out(parser, "MODEL.json")
    _add_robot(parser, "; or a URDF, with limits from the logs")
    plot = parser.add_mutually_exclusive_group().add_argument
    plot("--plot", type=name, metavar="FILE", help="plot of the fit (default MODEL-fit.png)")
    plot("--no-plot", action="store_true", help="draw no plot")
    add("--odom-topic", type=name, metavar="TOPIC", help="in bags, the poses' topic, such as /tf")
    add("--cmd-topic", type=name, metavar="TOPIC", help="in bags, the commands' topic")
    add("--odom-frame", type=name, metavar="FRAME", help="in tf, the fixed frame (default odom)")
    words = "the frame whose pose is measured, in tf and in a URDF (default base_link)"
    add("--base-frame", type=name, metavar="FRAME", help=words)
    add(
        "--column",
        type=column,
        action="append",
        default=[],
        metavar="ROLE=HEADING",
        help="in tables, the heading or position of t, x, y, yaw, v_cmd or omega_cmd; repeatable",
    )
    add(
        "--commands",
        type=name,
        action="append",
        default=[],
        metavar="FILE",
        help="a table of commands, if LOG holds only poses; once for each LOG",
    )


def _add_ends(parser: Parser) -> None:
    add = parser.add_argument
    words = "the robot's centre in the map's frame: metres and radians; commas work too"
    add("--start", required=True, nargs="+", action=PoseAction, metavar="X Y YAW", help=words)
    add(
        "--goal",
        required=True,
        nargs="+",
        action=GoalAction,
        metavar="X Y [YAW]",
        help="as for --start; without YAW, any heading will do",
    )


def _plan(parser: Parser) -> None:
    add = parser.add_argument
    add("--model", required=True, type=name, metavar="MODEL.json", help="from `hullnav learn`")
    add("--map", required=True, type=name, help=_MAP_KINDS)
    _add_ends(parser)
    _add_out(parser, "PLAN.json")
    words = "guided (the default) lays lanes and spins; the others lay the paper's cells"
    add("--method", choices=METHODS, default="guided", help=words)
    add("--frame", type=name, default="map", help="name of the map's frame (default map)")
    add("--picture", type=name, metavar="FILE", help="also draw the plan: .png, .svg or .pdf")
    add = parser.add_argument_group("the sampling methods (all but guided)").add_argument
    add("--seed", type=whole, default=0, metavar="N", help="default 0")
    add("--goal-bias", type=share, default=0.1, metavar="P", help="share at the goal (default 0.1)")
    add("--max-iterations", type=count, default=2000, metavar="N", help="default 2000")


def _verify(parser: Parser) -> None:
    parser.add_argument("plan", type=name, metavar="FILE", help="a plan, or a record")
    parser.add_argument("--map", type=name, help="check against this map, not the file's own")


def _simulate(parser: Parser) -> None:
    parser.add_argument("plan", type=name, metavar="PLAN.json")
    _add_out(parser, "RUN.csv")
    parser.add_argument("--picture", type=name, metavar="FILE", help="also draw the trip")
    words = "in cells, drive by the interpolated gain alone, as lanes always do"
    parser.add_argument("--no-sprint", dest="sprint", action="store_false", help=words)
    add_simulator_options(parser)


def _navigate(parser: Parser) -> None:
    add = parser.add_argument
    add("model", type=name, metavar="MODEL.json", help="from `hullnav learn`")
    add("world", type=name, metavar="WORLD", help=_MAP_KINDS)
    _add_ends(parser)
    add("--record", type=name, metavar="FILE", help="keep the trip, for `hullnav verify`")
    add("--report", type=name, metavar="FILE", help="write an HTML page that replays it")
    add("--animation", type=name, metavar="FILE", help="draw it as a .gif")
    add("--cautious", action="store_true", help="allow for people who step out from hiding")
    add("--time-limit", type=number, default=600.0, metavar="S", help="simulated (default 600)")
    add = parser.add_argument_group("what the robot meets and senses").add_argument
    add("--no-map", action="store_true", help="give it neither the map nor a localiser")
    add("--no-laser", action="store_true", help="give it no laser")
    words = "the laser's, in radians (default a full turn)"
    add("--field-of-view", type=number, default=math.tau, metavar="RAD", help=words)
    for things, words in (
        ("boxes", "on no map"),
        ("chairs", "on no map, with legs of 5 cm"),
        ("walkers", "at up to 1.4 m/s, who do not give way"),
    ):
        add(f"--{things}", type=whole, default=0, metavar="N", help=f"{words} (default 0)")
    words = "by which the odometry overstates distances and turns (default 0)"
    add("--drift", type=number, default=0.0, metavar="SHARE", help=words)
    words = "standard deviation of the localiser's error (default 0)"
    add("--jumps", type=number, default=0.0, metavar="M", help=words)
    add_simulator_options(parser)


def _report(parser: Parser) -> None:
    parser.add_argument("plan", type=name, metavar="FILE", help="a plan, or a record")
    words = "for a plan: from simulate or gain_tracker"
    parser.add_argument("run", nargs="?", type=name, metavar="RUN.csv", help=words)
    _add_out(parser, "REPORT.html")
    words = "check that the file was made with this model"
    parser.add_argument("--model", type=name, metavar="MODEL.json", help=words)


def _reproduce(parser: Parser) -> None:
    _add_folder(parser, "out/paper")
    parser.add_argument("--seeds", type=count, default=30, metavar="N", help="default 30")
