import math

import numpy as np
import pytest

import hullnav
from hullnav.learning.excitation.beams import Beams
from hullnav.model.presets import JACKAL
from hullnav.safety.laser.scan import Scan

LAYOUT = {"angle_min": 0.0, "angle_increment": 0.01, "range_min": 0.4, "range_max": 10.1}


@pytest.mark.parametrize(
    ("reading", "kind", "length"),
    [
        (1.0, "return", 1.0),
        (0.4, "return", 0.4),
        (0.35, "too near", 0.35),
        (-math.inf, "too near", 0.4),
        (-1.0, "too near", 0.4),
        (0.1, "own", 0.1),
        (math.inf, "empty", 10.1),
        (10.1, "empty", 10.1),
        (np.nextafter(np.float32(10.1), np.float32(0)), "empty", 10.1),
        (math.nan, "nothing", None),
        (0.0, "nothing", None),
    ],
)
def test_the_filter_and_the_collector_read_each_kind_of_reading_alike(reading, kind, length):
    scan = Scan.of(0.0, [reading, math.nan], **LAYOUT)
    read, beams = scan.read(JACKAL), Beams.of(scan, JACKAL)
    flags = [each[0] for each in (read.is_return, read.is_too_near, read.is_empty, read.is_own)]
    assert flags == [kind == "return", kind in ("too near", "own"), kind == "empty", kind == "own"]
    assert read.is_obstacle[0] == beams.returned.any() == (kind in ("return", "too near"))
    assert length is None or read.ends[0] == pytest.approx(length)
    assert beams.ends.tolist() == ([] if kind in ("own", "nothing") else [read.ends[0]])


def test_a_laser_is_named_after_its_mount_unless_it_has_a_name():
    assert Scan.of(0, [1, 1], mount=(0.101, -0.001, 3.14159), **LAYOUT).laser == "0.1 0 3.14"
    assert Scan.of(0, [1, 1], laser="", **LAYOUT).laser == ""


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": [1.0]}, "2 or more"),
        ({"ranges": [[1.0, 1.0]]}, "one row"),
        ({"ranges": ["near", "far"]}, "numbers"),
        ({"mount": (0.0, math.inf, 0.0)}, "mount"),
        ({"t": math.nan}, "t must be finite"),
        ({"angle_increment": 0.0}, "radians"),
        ({"angle_increment": 90.0}, "radians"),
        ({"range_min": 11.0}, "range_min < range_max"),
        ({"sweep_time": 100.0}, "sweep_time"),
    ],
)
def test_what_is_no_scan_is_refused_with_the_cause(change, cause):
    with pytest.raises(hullnav.InputError, match=cause):
        Scan.of(**{"t": 0.0, "ranges": [1.0, 1.0]} | LAYOUT | change)
