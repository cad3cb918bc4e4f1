import math

import numpy as np
import pytest

from hullnav import Assumptions, InputError
from hullnav.control.controller import Helm
from hullnav.control.messages import Ending, Glimpse, Move, Situation, Task, Way
from hullnav.control.serialization import Outfit, from_text, to_text
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.learning.gain_schedule import solve_tiers
from hullnav.model.maps.unknown import opened


def sent(value):
    return from_text(to_text(value), type(value))


def test_a_task_and_a_situation_keep_every_bit():
    task = Task((0.1 + 0.2, 2.0), ((1.0, 1 / 3),))
    assert sent(task) == task
    hits = np.random.default_rng(0).normal(size=5) * (1 + 2j)
    glimpse = Glimpse(
        np.complex128(1j), np.array([[1, math.inf]], "f4"), hits, hits.real > 0, hits[:0]
    )
    situation = Situation(1.0, (0, 1, 2), (0, 0), np.True_, (0, 0, 0), (glimpse,), -1, 0, 0.0, "")
    restored = sent(situation)
    assert restored._replace(glimpses=()) == situation._replace(glimpses=())
    for ours, theirs in zip(glimpse, restored.glimpses[0], strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_a_map_still_knows_its_unknown_space():
    (world,) = sent((map_from_occupancy([[0, -1, 100]], 1.0, (0.0, 0.0, 0.0)),))
    assert world.clearance(1.5, 0.5, 1) == 0
    assert opened(world, [(0, 0)]).clearance(1.5, 0.5, 1) == pytest.approx(0.5)


def test_a_helm_drives_on_what_was_sent(unicycle_model):
    helm = Helm(*sent(Outfit(unicycle_model, solve_tiers(unicycle_model))), Assumptions())
    helm.chart(sent((map_from_occupancy(np.zeros((4, 4), int), 1.0, (-2.0, -2.0, 0.0)),)))
    helm.begin(Task())
    helm.follow(sent(Way(1, (Move((0.0, 0.0, 0.0), 1, np.ones(1), np.zeros(1)),))))
    assert max(helm.step(step / 10, 0, 0, 0).v for step in range(6)) > 0
    helm.follow(sent(Way(1, ending=Ending("stopped", "blocked", "", (1.0, 2.0)))))
    assert helm.ending.where == (1.0, 2.0)


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"Shell": {}}', '{"Way": {"colour": 1}}', '{"ndarray": ["<f8", [1], "AAAA"]}'],
)
def test_what_is_no_way_is_refused(text):
    with pytest.raises(InputError, match="the Way that was sent"):
        from_text(text, Way)
