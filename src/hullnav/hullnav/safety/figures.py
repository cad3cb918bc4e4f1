"""Every fixed figure that the safety code assumes, watches or guesses.

The figures that a user may change are in `Assumptions`. Those that the log shows are in the model.
No other constant in `safety/` says anything about the world. Each either trades time against
caution, or is a step of the proof that stands beside it, such as a margin for rounding.

A description begins with the figure's unit, if it has one. The *estimate* is the certified pose,
the *offset* is the measured pose's distance from it, and the *residual* is the rate at which the
robot drifts from its commands. A *lane* is a path that certified feedback tracks, and a *cell* is a
box of free floor with an invariant set. A *tick* is one call of the control loop. A *scan match*
places the robot by fitting its scans to the map. Lower-case names in backticks, such as `thinnest`,
are the user's settings.
"""

from hullnav.model import robot

# Assumed. A guarantee does not hold where one of these is false.

STALE_AFTER = 0.5
"""s. The model's bounds are assumed to hold for this long without a new pose or a new command."""

SETTLING_TIME = 0.2
"""s. The robot is at rest this long after a zero command has taken effect."""

OFFSET_WIDENING = 1.15
"""The factor on the log's offsets at rest. Among obstacles a robot stops more often than there."""

OFFSET_SPARE = (0.003, 0.003, 0.013)
"""m along, m across and rad that are added to those offsets, since a clean log shows nearly 0."""

DRIFT_SPARE = (0.0, 0.015, 0.015)
"""m/m along, m/m across and rad/m that the estimate may follow the odometry beyond the log's."""

ODOMETRY_STEP = 0.02
"""m. Odometry is smooth: of the robot's `pose_tolerance`, no more than this applies to it."""

CARRIED_DISTANCE = 0.1
"""m. A robot at rest whose farthest point moves more than this has been put down anew."""

OWN_SKIN = robot.SKIN
"""m, 0.02. A return this near to the footprint is the robot itself. `Robot.is_own` applies it."""

CORNER_DEPTH = 1.0
"""How far a corner may poke in between two beams, in gaps between them. One of 55° is within 1."""

TOO_NEAR_WIDTH_SHARE = 0.6
"""The share of `thinnest` that something shows, at the least, when it is too near to measure."""

GLITCH_ANGLE, GLITCH_BEAMS = 0.2, 2
"""rad and beams. A run of too-near readings this wide is no glitch; one of fewer beams is one."""

OWN_FLICKER = 0.06
"""rad of too-near beams, at the edges of the robot's own parts, that may come and go."""

DROPOUT_SCANS = 3
"""A laser whose beams fail now and then still sees an obstacle in one of so many scans in a row."""

NOISE_COVERED = 4.0
"""No reading of a noisy laser is too long by more than so many standard deviations."""

START_POSE_ERRORS = 2
"""How many times a pose's noise is added to `start_clearance`: to place the rim, and to set off."""

RECENT_TICKS, REMEMBERED_TICKS = 10, 300
"""Periods of driving. A stop's ticks come no slower than the recent ones, and at most one of them
is as late as the worst that is remembered."""

MAP_AVERAGE_DISTANCE = 0.8
"""m of driving, or rad of turning, after which a localiser's correction has left the average.
The odometry's drift in heading is assumed to act on the average over no longer a lever."""

MAP_AVERAGE_GAIN, MAP_AVERAGE_DECAY = 0.05, 0.9
"""A step's least share of a new correction, and the share of a motion that still counts a step
later. The corrections in the average are assumed to be as good as the newest was in its time."""

RELOCATION_DISTANCE, RELOCATION_TURN = 0.3, 0.2
"""m and rad. After a larger jump, the localiser's earlier corrections are no longer believed."""

REST_DETECTION_TIME = 2.0
"""s within which the poses show rest at a plan's start and end together, for its proved time."""

# Watched. Beyond these the robot no longer behaves as in its log, and an alarm stops it.

HEADING_JUMP = 0.35
"""rad in one step. No base turns by so much more than it was told to, so the pose has jumped."""

RESIDUAL_WINDOW, RESIDUAL_BREACHES = 10, 7
"""Steps. Noise passes the residual's bound now and then, but not in so many of the last ones."""

LATE_PERIOD = 0.145
"""s. A control period that lasts longer is late, and no longer mere jitter."""

LATENESS_WINDOW, LATENESS_BREACHES = 11, 6
"""Steps. If so many of the last ones were late, the computer is too busy to drive."""

RESTING_TURN = 0.06
"""rad. A heading that changes less over a few poses is that of a robot at rest."""

STARTING_SAMPLES, RESTING_SAMPLES = 6, 4
"""Poses that must agree to show rest: at a plan's start, which sets the estimate, and later."""

LANE_NOISE_RATIO, CELL_NOISE_RATIO = 3, 4
"""On a plan, poses agree within its offset bound over this, or else within `pose_tolerance`."""

HELD_POSE_STEPS = 3
"""Steps for which the very same pose is taken for an old sample. After that it is believed."""

DRIFT_WINDOW = 10
"""Measurements over which the drift from a lane is summed, to give its residual."""

# Watched in each laser. Beyond these its scans are believed less, and the user is told.

NOISE_TOLERATED, LEAST_NOISE = 2.5, 0.01
"""`range_error` is widened if so many standard deviations exceed both it and these metres."""

DROPOUT_HOLES, DROPOUT_ANGLE = 3, 0.3
"""Beams fail if so many recent holes in surfaces, each of fewer rad, are whole in the next scan or
in the one before."""

SWEEP_VOTES = 4
"""Scans in turns by which one order of the beams must lead the other, to be taken as the true."""

SPECK_COUNT, SPECK_SCANS = 6, 3
"""After so many recent lone returns that did not last, one counts only in so many scans running."""

# Precautions. They make contact less likely where nothing can be proved, and are guesses.

LEG_WIDTH = 0.08
"""m. A person is taken to show something this wide to the laser, wherever it looks."""

PERSON_WIDTH = 0.1
"""m. A thinner cluster of returns, such as a chair's leg, is not taken for a person."""

PERSON_BODY = 0.2
"""m. A person may be this much nearer than the nearest of their returns that is seen to move."""

PERSON_RANGE = 6.0
"""m. Returns are watched for motion at least this far out, whatever `no_return_range` says."""

SAME_PERSON = 0.45
"""m. Returns that move and are this near to each other are taken for one person."""

CLUSTER_GAP = 0.12
"""m. Neighbouring returns that are further apart belong to different things."""

PERSON_RETURNS = 4
"""So many moving returns are surely someone. Fewer may be a far chair's leg that comes and goes."""

MOTION_SCANS, MOTION_SCANS_APART = 6, 0.4
"""How many earlier scans a return is compared with to tell if it moves, and the seconds between."""

MOTION_SIDEWAYS = 0.02
"""m of open floor that must lie all round a moving return. More would hide whoever is by a wall."""

SAME_SURFACE = 0.06
"""m within which a return is taken for one that was seen before."""

PERSON_STANDING = 0.15
"""m within which a return is taken for someone who walked away and has stopped."""

PERSON_STRIDE = 1.0
"""m by which someone who walks away has moved on from an earlier return, at most."""

PERSON_GRID = 0.2
"""m to which people's places are rounded, to tell who has vanished or appeared."""

LEAST_APPROACH_SPEED = 1.6
"""m/s at which something may come too near to measure, even if `walker_speed` is set lower."""

HIDDEN_BY_ROBOT = 0.3
"""m. Someone who vanishes this near to the robot may be hidden by the robot itself."""

HIDING_PLACE = 0.3
"""m. A laser's shadow must be this wide and deep for someone to step out of it."""

HIDDEN_TIME, HIDDEN_DISTANCE = 3.0, 1.2
"""s and m. Someone who has gone out of view is expected back this soon, and this near."""

WARY_TIME, WARY_SPEED = 30.0, 0.4
"""s and m/s. For this long after anyone was seen, hiding places are passed no faster."""

REMEMBERED_RETURNS = 1000
"""So many returns are kept, the nearest first, of things that have come onto free floor."""

SURFACE_DEPTH = 0.08
"""m behind the free floor within which a scan shows whether such a thing is still there."""

FAULT_MEMORY = 3.0
"""m of driving for which returns from before a fault still block the floor."""

MATCH_ERROR = 0.02
"""m within which a scan match is taken to place the robot, besides the localiser's own pose."""

MATCH_SHIFT, MATCH_TURN = 0.75, 0.25
"""m and rad. A scan match that is further from the localiser's pose is not believed."""

MATCH_FIT = 0.05
"""m. A return that is this near to a face on the map is taken to come from it."""

MATCH_THICKNESS = 0.3
"""m. What the map shows this far behind such a return is taken for the same wall."""

KNOWN_ROUTE_SPARE = 0.2
"""m. A route must clear the robot's reach by this for the map's unknown space to stay blocked."""
