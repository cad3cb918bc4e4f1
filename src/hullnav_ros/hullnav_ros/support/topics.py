"""The fixed names of topics, services and actions, and the QoS profiles that nodes share.

All names but `/diagnostics` lie in the nodes' namespace.
"""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

NAVIGATE = "navigate"
GOAL_POSE = "goal_pose"
PATH = "plan"
MARKERS = "hullnav/markers"
ROBOT_MARKER = "hullnav/robot"
GRID = "hullnav/map"
FOLLOW_PLAN = "hullnav/follow_plan"
FOLLOW_GUIDE = "hullnav/follow_guide"
ROBOT_STATE = "hullnav/situation"  # From the tracker to the planner, during a guided trip.
LOCAL_PATH = "hullnav/advice"  # The planner's answer: a local path, or a new task.
MAPS = "hullnav/charts"  # The planner's map and keep-out zones, for the tracker.
FORGET = "hullnav/forget_obstacles"
HEARTBEAT = "hullnav/heartbeat"
COLLECTION = "hullnav/collection_progress"
START_COLLECTING = "hullnav/start_collecting"
STOP_COLLECTING = "hullnav/stop_collecting"
KEEPOUT = "hullnav/keepout"
SPEED_LIMIT = "hullnav/speed_limit"
LANE = "hullnav/lane"  # The local path, for RViz.
OBSTACLES = "hullnav/obstacles"
DIAGNOSTICS = "/diagnostics"
GROUND_TRUTH = "ground_truth"
CONTACT = "contact"
SCENE = "hullnav/scene"
RESET = "reset_simulator"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Matches every publisher, and never queues old messages behind a slow callback."""
