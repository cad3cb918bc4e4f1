import math

import numpy as np
import pytest

from hullnav import Assumptions, InputError
from hullnav.control.controller import Controller
from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.control.serialization import ControllerConfig, from_text, to_text
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.maps.unknown import opened
from hullnav.model.task import Ending, Task
from hullnav.safety.core import FilterCore
from hullnav.safety.laser.queries import ScanSummary


def sent(value):
    return from_text(to_text(value), type(value))


def test_a_task_and_a_robot_state_keep_every_bit():
    task = Task((0.1 + 0.2, 2.0), ((1.0, 1 / 3),))
    assert sent(task) == task
    hits = np.random.default_rng(0).normal(size=5) * (1 + 2j)
    scan_summary = ScanSummary(
        np.complex128(1j), np.array([[1, math.inf]], "f4"), hits, hits.real > 0, hits[:0]
    )
    state = RobotState(1.0, (0, 1, 2), (0, 0), np.True_, (0, 0, 0), (scan_summary,), -1, 0, 0.0, "")
    restored = sent(state)
    assert restored._replace(scan_summaries=()) == state._replace(scan_summaries=())
    for ours, theirs in zip(scan_summary, restored.scan_summaries[0], strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_a_map_still_knows_its_unknown_space():
    (world,) = sent((map_from_occupancy([[0, -1, 100]], 1.0, (0.0, 0.0, 0.0)),))
    assert world.clearance(1.5, 0.5, 1) == 0
    assert opened(world, [(0, 0)]).clearance(1.5, 0.5, 1) == pytest.approx(0.5)


def test_a_controller_drives_on_what_was_sent(unicycle_model):
    config = sent(ControllerConfig(unicycle_model, solve_gain_schedule(unicycle_model)))
    core, controller = FilterCore(*config, Assumptions()), Controller(*config, Assumptions())
    core.set_maps(sent((map_from_occupancy(np.zeros((4, 4), int), 1.0, (-2.0, -2.0, 0.0)),)))
    controller.begin()
    straight = PathSegment((0.0, 0.0, 0.0), 1, np.ones(1), np.zeros(1))
    controller.follow(sent(LocalPath(1, (straight,))))
    assert max(core.step(k / 10, (0.0, 0.0, 0.0), k / 10, controller).v for k in range(6)) > 0
    controller.follow(sent(LocalPath(1, ending=Ending("stopped", "blocked", "", (1.0, 2.0)))))
    assert controller.ending.where == (1.0, 2.0)


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"Shell": {}}', '{"Way": {"colour": 1}}', '{"ndarray": ["<f8", [1], "AAAA"]}'],
)
def test_text_that_is_no_path_is_refused(text):
    with pytest.raises(InputError, match="the LocalPath that was sent"):
        from_text(text, LocalPath)
