"""The names that are not parameters. All but diagnostics lie in the nodes' namespace."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

NAVIGATE = "navigate"
GOAL_POSE = "goal_pose"
PATH = "plan"
MARKERS = "hullnav/markers"
ROBOT_MARKER = "hullnav/robot"
GRID = "hullnav/map"
FOLLOW_PLAN = "hullnav/follow_plan"
FOLLOW_GUIDE = "hullnav/follow_guide"
ROBOT_STATE = "hullnav/situation"
LOCAL_PATH = "hullnav/advice"
MAPS = "hullnav/charts"
FORGET = "hullnav/forget_obstacles"
HEARTBEAT = "hullnav/heartbeat"
COLLECTION = "hullnav/collection_progress"
START_COLLECTING = "hullnav/start_collecting"
STOP_COLLECTING = "hullnav/stop_collecting"
KEEPOUT = "hullnav/keepout"
SPEED_LIMIT = "hullnav/speed_limit"
LANE = "hullnav/lane"
OBSTACLES = "hullnav/obstacles"
DIAGNOSTICS = "/diagnostics"
GROUND_TRUTH = "ground_truth"
CONTACT = "contact"
SCENE = "hullnav/scene"
RESET = "reset_simulator"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Matches every publisher, and never queues old messages behind a slow callback."""
