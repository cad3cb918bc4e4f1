"""What a scan match and a planner may change of the map, and what they may not."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hullnav
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.model.maps.edges import Outline
from hullnav.model.maps.map import Obstacle
from hullnav.model.task import Task
from hullnav.safety.interface import Choice
from hullnav.safety.maps.known_route import has_known_route
from hullnav.safety.maps.scan_match import confirmed_part
from tests.library.safety.rig import Rig, map_of, walls

MATCHING = hullnav.Assumptions(match_scans=True)


def pallets(shift):
    return [
        (x, y + shift, x + 1.2, y + shift + 0.8) for x in np.arange(-3, 6, 1.3) for y in (1.6, -1.4)
    ]


@pytest.mark.parametrize("match_scans", [False, True])
def test_moved_furniture_does_not_move_a_mapped_stairwell(unicycle_model, match_scans):
    room, stairwell = walls(-4, -5, 7, 5), [(2.0, -0.6, 3.5, 0.6)]
    world, assumed = (
        map_of(room + pallets(0) + stairwell),
        hullnav.Assumptions(match_scans=match_scans),
    )
    navigator = hullnav.Navigator(unicycle_model, world, assumptions=assumed)
    rig = Rig(unicycle_model, room + pallets(-0.2), unseen=stairwell)
    navigator.go_to((5.0, 0.0))
    rig.run(navigator, 7.0)
    assert bool(navigator._core.maps.pose.match) == match_scans
    assert rig.pose[0] > 1.5 and rig.clearance > 0.01


def test_a_match_across_a_corridor_keeps_the_localisers_error_along_it(unicycle_model):
    model = replace(unicycle_model, robot=replace(unicycle_model.robot, localization_error=0.25))
    corridor, glass = walls(-15, -0.9, 20, 0.9), [(2.0, -0.9, 2.05, 0.9)]
    navigator = hullnav.Navigator(model, map_of(corridor + glass), assumptions=MATCHING)
    rig = Rig(model, corridor, unseen=glass)
    navigator.localize(-0.18, 0.15, 0.0)
    navigator.go_to((1.8, 0.0))
    rig.run(navigator, 1.5)
    assert navigator._core.maps.pose.match
    rig.run(navigator, 4.5)
    assert rig.pose[0] > 1.2 and rig.clearance > 0.05


@pytest.mark.parametrize(("assumed", "passes"), [(None, False), (MATCHING, True)])
def test_a_wrong_localiser_passes_a_visible_door_only_with_matching(
    unicycle_model, assumed, passes
):
    boxes = [*walls(-1, -2, 3, 2), (1.0, 0.35, 1.1, 2.0), (1.0, -2.0, 1.1, -0.35)]
    safe, rig = (
        hullnav.Navigator(unicycle_model, map_of(boxes), assumptions=assumed),
        Rig(unicycle_model, boxes),
    )
    safe.localize(0.0, 0.35, 0.0)
    safe.go_to((2.0, 0.35))
    assert (rig.run(safe, 6.0).status == "arrived") == passes
    assert rig.clearance > 0.01


class Asking:
    """A planner that only makes requests of the map."""

    def __init__(self, safe, **requests):
        self.core, self.choice = safe._core, Choice(**requests)
        self.see = safe.see

    def step(self, t, *pose):
        return self.core.step(t, pose, t, self)

    def propose(self, snapshot, check):
        return self.choice

    def conclude(self, snapshot):
        return None


BOTH_WALLS = [(-9, 1.0, 9, 1.1), (-9, -1.1, 9, -1.0)]
SHIFTED = [(-9, 0.7, 9, 0.8), (-9, -1.4, 9, -1.3)]


@pytest.mark.parametrize(
    ("seen", "mapped", "match", "assumed", "is_taken"),
    [
        (SHIFTED, BOTH_WALLS, (0.0, 0.3, 0.0), MATCHING, True),
        (SHIFTED, BOTH_WALLS, (0.0, 0.3, 0.0), None, False),
        (SHIFTED, BOTH_WALLS, (0.0, 0.15, 0.0), MATCHING, False),
        (SHIFTED, BOTH_WALLS, (0.8, 0.3, 0.0), MATCHING, False),
        (SHIFTED[1:], BOTH_WALLS[1:], (0.0, 0.3, 0.0), MATCHING, False),
        (BOTH_WALLS, BOTH_WALLS, (0.5, 0.0, 0.0), MATCHING, False),
        (SHIFTED, [], (0.0, 0.3, 0.0), MATCHING, False),
        ([], BOTH_WALLS, (0.0, 0.3, 0.0), MATCHING, False),
    ],
    ids=["right", "off", "no fit", "too far", "one wall", "no better", "no wall", "no return"],
)
def test_a_match_counts_only_if_the_filters_own_scans_confirm_it(
    unicycle_model, seen, mapped, match, assumed, is_taken
):
    safe = hullnav.SafetyFilter(unicycle_model, map_of(mapped), assumptions=assumed)
    Rig(unicycle_model, seen).run(Asking(safe, match=match), 0.3)
    assert safe._core.maps.pose.match == (pytest.approx(match) if is_taken else None)


@pytest.mark.parametrize(("back", "taken_x"), [(-12.0, 0.0), (-2.0, 0.2)])
def test_a_match_moves_the_robot_only_across_walls_that_face_each_other(
    unicycle_model, back, taken_x
):
    seen, mapped = walls(back, -1.2, 2.0, 0.8), walls(back + 0.2, -1.0, 2.2, 1.0)
    safe = hullnav.SafetyFilter(unicycle_model, map_of(mapped), assumptions=MATCHING)
    Rig(unicycle_model, seen).run(Asking(safe, match=(0.2, 0.2, 0.0)), 0.3)
    assert safe._core.maps.pose.match == pytest.approx((taken_x, 0.2, 0.0), abs=1e-9)


def test_the_end_of_a_corridor_does_not_stand_in_for_the_pit_before_it(unicycle_model):
    model = replace(unicycle_model, robot=replace(unicycle_model.robot, localization_error=0.1))
    corridor, pit = walls(-12, -0.9, 2.6, 0.9), [(2.0, -0.9, 2.6, 0.9)]
    navigator = hullnav.Navigator(model, map_of(corridor + pit), assumptions=MATCHING)
    navigator.localize(0.0, 0.08, 0.0)
    navigator.go_to((1.95, 0.0))
    rig = Rig(model, corridor, unseen=pit)
    assert rig.run(navigator, 6.0).status != "arrived"
    assert navigator._core.maps.pose.match and 0.1 < rig.clearance < 0.4


def floor(*unknown):
    """8 m by 4 m from (−1, −2), with rows and columns of unknown cells."""
    cells = np.zeros((80, 160), dtype=np.int8)
    for each in unknown:
        cells[each] = -1
    return map_from_occupancy(cells, 0.05, (-1.0, -2.0, 0.0))


@pytest.mark.parametrize(
    ("unknown", "goal", "beams", "opens"),
    [
        (np.s_[20:60, 60:80], (5.0, 0.0), 360, False),
        (np.s_[20:60, 60:80], (2.5, 0.0), 360, True),
        (np.s_[:, 60:80], (5.0, 0.0), 360, True),
        (np.s_[:, 60:80], (5.0, 0.0), 0, False),
        (np.s_[:, 60:80], None, 360, False),
    ],
    ids=["a way round", "goal inside", "no way round", "no laser", "no goal"],
)
def test_unknown_space_opens_only_if_no_known_route_leads_to_the_goal(
    unicycle_model, unknown, goal, beams, opens
):
    safe = hullnav.SafetyFilter(unicycle_model, floor(unknown))
    rig = Rig(unicycle_model, walls(-1, -2, 7, 2), beams=beams)
    safe._core.set_task(Task(goal))
    rig.run(Asking(safe, explore=True), 0.2)
    rig.run(safe, 4.0, 0.8, 0.0)
    assert (rig.pose[0] > 1.9) == opens


def test_unknown_space_closes_again_for_a_goal_on_known_floor(unicycle_model):
    safe = hullnav.SafetyFilter(unicycle_model, floor(np.s_[:, 60:80]))
    rig = Rig(unicycle_model, walls(-1, -2, 7, 2))
    safe._core.set_task(Task((5.0, 0.0)))
    rig.run(Asking(safe, explore=True), 0.2)
    safe._core.set_task(Task((1.0, 1.0)))
    assert rig.run(safe, 4.5, 0.8, 0.0).reason == "map"
    assert rig.pose[0] < 1.9


@pytest.mark.parametrize(("gap", "is_open"), [(10, False), (24, True)])
def test_a_known_route_needs_room_and_keeps_out_of_zones(gap, is_open):
    world, places = floor(np.s_[gap:, 60:80]), [(-0.9, -1.9), (6.9, 1.9)]
    zones = replace(map_of([]), obstacles=(Obstacle([(2.5, -1.5)], 0.3),))
    assert has_known_route([world], places, 0.35) == is_open
    assert not has_known_route([world, zones], places, 0.35)
    assert has_known_route([map_of([(2, -30, 3, 30)])], places, 0.35)


@pytest.mark.parametrize(
    ("explore", "beams", "opens"), [(True, 360, True), (False, 360, False), (True, 0, False)]
)
def test_unknown_space_opens_only_on_request_and_with_a_laser(
    unicycle_model, explore, beams, opens
):
    safe = hullnav.SafetyFilter(unicycle_model, floor(np.s_[:, 60:80]))
    safe._core.set_task(Task((5.0, 0.0)))
    Rig(unicycle_model, walls(-1, -2, 7, 2), beams=beams).run(Asking(safe, explore=explore), 0.2)
    assert safe._core.maps._is_exploring == opens


def returns_at(*sides):
    """Return a scan from the origin that meets a short piece of wall at each of some y."""
    hits = np.add.outer(1j * np.array(sides), np.linspace(-0.2, 0.2, 20)).ravel()
    return SimpleNamespace(origin=0j, hits=hits)


@pytest.mark.parametrize("scans", [[], [returns_at()], [returns_at(9.0, -9.0)]])
def test_a_match_is_not_confirmed_without_a_return_in_range(scans):
    outline = Outline(map_of(BOTH_WALLS))
    assert confirmed_part((0.0, 0.3, 0.0), (0.0, 0.0, 0.0), outline, scans) is None


@pytest.mark.parametrize(("far_wall", "is_taken"), [([], True), ([(-1, -8.0, 1, -7.9)], False)])
def test_the_localiser_is_credited_with_walls_that_the_match_puts_out_of_range(far_wall, is_taken):
    by_match, by_localiser = [(-1, 8.6, 1, 8.7), (-1, -7.3, 1, -7.2)], [(-1, 7.9, 1, 8.0)]
    outline = Outline(map_of(by_match + by_localiser + far_wall))
    part = confirmed_part((0.0, 0.7, 0.0), (0.0, 0.0, 0.0), outline, [returns_at(7.9, -7.9)])
    assert (part is not None) == is_taken
