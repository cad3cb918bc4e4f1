"""The simulator node's senses, read as the other nodes read them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from hullnav import load_map
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav_ros.sensing.ground_truth import GroundTruth
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.scans import ScanFeed
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_command, to_pose
from hullnav_ros.support.settings import FrameSettings
from tests.conftest import ROOT

pytest.importorskip("tf2_msgs")

ROOMS = ROOT / "worlds" / "rooms.sdf"
SCENE = {
    "map_file": ROOMS,
    "start": [1.0, 0.5, 2.0],
    "publish_map": True,
    "boxes": 6,
    "walkers": 1,
    "laser": True,
    "laser_mount": [0.08, -0.05, 2.5],
    "laser_upside_down": True,
    "laser_degrees": 270,
    "laser_sweep_time": 0.05,
    "drift": [0.2, 0.0, 0.0],
    "localizer_rate": 10,
    "localizer_bias": [0.3, 0.0, 0.0],
}


def test_scans_transforms_and_the_map_agree_with_the_truth(ros):
    host = SimpleNamespace(create_subscription=ros.node.create_subscription, now=lambda: 0.0)
    odometry = OdometryFeed(ros.node, "odom")
    transforms = Transforms(host, FrameSettings())
    feed, truth = ScanFeed(ros.node, "scan, rear_scan", transforms), GroundTruth(ros.node)
    grids, drawn = ros.listen(OccupancyGrid, "map", topics.LATCHED), []
    ros.node.create_subscription(MarkerArray, topics.SCENE, drawn.append, 1)
    commands = ros.node.create_publisher(Twist, "cmd_vel", 100)
    ros.start("simulator", lockstep=True, **SCENE)
    ros.until(lambda: feed.heard and grids and drawn and truth.poses and odometry.recent)
    ros.until(commands.get_subscription_count)
    for step in range(1, 21):
        commands.publish(to_command(0.4 * (step <= 10), 0.0, 0.0, stamped=False))
        ros.until(lambda step=step: len(truth.poses) > step)
    later = len(drawn) + 3
    ros.until(lambda: len(drawn) > later)

    sample, (_, x, y, yaw) = odometry.recent[-1], truth.rows()[-1]
    assert sample.pose[0] == pytest.approx(1.2 * math.dist((x, y), (1.0, 0.5)), abs=0.005)
    believed = transforms.pose(sample.pose, "map", sample.frame, sample.stamp)
    assert believed == pytest.approx((x + 0.3, y, yaw), abs=1e-3)

    scans = []
    feed.hand_over(scans.append, sample)
    assert np.diff([scan.t for scan in scans]).min() > 0.09
    assert feed.silence().count("comes on") == feed.silence().count("rear_scan") == 1
    scan, ranges = scans[-1], scans[-1].ranges
    assert scan.mount == pytest.approx(SCENE["laser_mount"])
    assert (scan.sweep_time, scan.laser) == (pytest.approx(0.05), "laser")
    angles = 2.5 + scan.angle_min + scan.angle_increment * np.arange(len(ranges))
    hits = complex(x, y) + np.exp(1j * yaw) * (0.08 - 0.05j + ranges * np.exp(1j * angles))
    world, info = load_map(ROOMS), grids[0].info
    cells = np.reshape(grids[0].data, (info.height, info.width))
    published = map_from_occupancy(cells, info.resolution, to_pose(info.origin))
    unmapped = np.array([complex(p.x, p.y) for each in drawn[-1].markers for p in each.points])
    explained = [abs(unmapped - hit).min() < 0.35 for hit in hits]
    for known in (world, published):
        mapped = np.array([known.clearance(hit.real, hit.imag, 1) < 0.015 for hit in hits])
        assert (mapped | explained).all()
        assert 0.5 < mapped.mean() < 1
    assert published.clearance(0, 0, 9) == pytest.approx(world.clearance(0, 0, 9), abs=0.071)
