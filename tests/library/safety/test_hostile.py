"""Hostile code stands in for all that is outside `safety/`, and gets no contact."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.model.task import Ending
from hullnav.safety.candidate import Candidate
from hullnav.safety.interface import Choice, Limit, Verdict
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.lane import Lane, Spin
from hullnav.sim.verdict import count_limit_violations
from tests.library.safety.rig import Rig, walls

NONSENSE = (math.nan, math.inf, -math.inf, -1.0, 0.0, 1e300, None, "far")
ROOM = walls(-1.2, -1.2, 1.2, 1.2)
GLASS, UNKNOWN = (0.7, -1.2, 0.8, 0.2), (-1.2, 0.6, -0.4, 1.2)


def mapped_room():
    """The glass and a pit, which is unknown space, are on the map. The posts are not."""
    cells = np.zeros((48, 48), dtype=np.int8)
    cells[:28, 38:40], cells[36:, :16] = 100, -1
    return map_from_occupancy(cells, 0.05, (-1.2, -1.2, 0.0))


def spoil(value, seen):
    """Overwrite every array that can be reached from a value by public names."""
    if id(value) in seen or isinstance(value, str | type):
        return
    seen[id(value)] = value
    if isinstance(value, np.ndarray):
        with contextlib.suppress(ValueError):
            value[...] = 0
    elif isinstance(value, tuple | list):
        for each in value:
            spoil(each, seen)
    else:
        for name, each in getattr(value, "__dict__", {}).items():
            if not name.startswith("_"):
                spoil(each, seen)


class Hostile:
    """Plays the planner and the controller. It wants a contact, and cheats in every way it can."""

    ending = telemetry = None

    def __init__(self, random, model, gain_schedule, world):
        self.random, self.model, self.gains, self.world = random, model, gain_schedule, world
        # It drives ahead first, so that a robot that is blind behind has floor to reverse over.
        self.old, self.aim, self.until = [], (1, 0.0, 0), 2.0

    def __getattr__(self, name):
        return lambda *given: self

    def propose(self, snapshot, check):
        random = self.random
        spoil([snapshot, snapshot.lasers.summaries(), self.model, self.gains, self.world], {})
        if snapshot.t >= self.until:
            self.until = snapshot.t + random.uniform(0.5, 2.5)
            self.aim = random.choice([1, 1, -1]), random.normal(0, 1.5), random.integers(3)
        candidates = [self.corrupt(self.candidate(snapshot)), self.candidate(snapshot)]
        verdicts = [check(each, self.number(99.0)) for each in candidates]
        spoil([each.segment for each in candidates], {})
        accepted = [each for each in verdicts if each.twist]
        chosen = accepted[0] if accepted else None
        if random.random() < 0.06:
            forged = Verdict((0.8, 0.0), Limit(), True)
            chosen = [forged, *self.old][-random.integers(len(self.old) + 1)]
        self.old += accepted
        self.until -= 0.1 * (not accepted)
        match = tuple(random.normal(0, (0.3, 0.3, 0.05)))
        return Choice(chosen, self.number(99.0), match, explore=True)

    def conclude(self, snapshot):
        return Ending("arrived") if self.random.random() < 0.1 else None

    def number(self, usual):
        is_odd = self.random.random() < 0.004
        return NONSENSE[self.random.integers(len(NONSENSE))] if is_odd else usual

    def candidate(self, snapshot):
        (direction, bend, kind), (v, omega) = self.aim, snapshot.twist
        if kind == 0:
            twist = (v + 0.08 * direction, omega + np.clip(bend * abs(v) - omega, -0.3, 0.3))
            return Candidate(Arc(twist, 0.8, self.model.axle, 0.0))
        if kind == 1 and abs(bend) > 1:
            return Candidate(Spin(bend, 9.0, 0.0))
        arcs = np.full(12, 0.05), np.full(12, 0.05 * bend)
        return Candidate(Lane(direction, *arcs, 9.0, self.gains[-1], 0.0))

    def corrupt(self, candidate):
        random, segment = self.random, candidate.segment
        odd = NONSENSE[random.integers(len(NONSENSE))]
        fields = list(vars(segment))
        return [
            candidate._replace(spare=(-0.5, -0.5)),
            candidate._replace(spare=(odd, odd)),
            candidate._replace(state=(0.0, odd, 0.0)),
            candidate._replace(state=tuple(random.normal(0, (0.1, 0.2, 1.0)))),
            candidate._replace(segment=replace(segment, tolerance=-9.0)),
            candidate._replace(segment=replace(segment, **{random.choice(fields): odd})),
            Candidate(Arc((3.0, 0.0), 0.5, replace(self.model.axle, speed_gain=1e-3))),
            Candidate(Arc((0.05, 0.0), 0.5, replace(self.model.axle, speed_gain=1e-3))),
            Candidate(Lane(1, np.full(999, 0.1), np.zeros(999), 9.0, self.gains[0])),
            Candidate(Spin(1.0, 9.0, 0.0, 0.3)),
        ][random.integers(10)]


def hostile_navigator(model, random, **options):
    """The filter is given a model, gains and a map that hostile code then holds, and overwrites."""
    model = hullnav.Model.from_dict(model.to_dict())
    navigator = hullnav.Navigator(model, world := mapped_room(), **options)
    hostile = Hostile(random, model, navigator._filter._gain_schedule, world)
    navigator._controller = navigator._planner = hostile
    navigator.go_to((0.0, -0.5))
    return navigator


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(6))
def test_hostile_code_outside_the_filter_gets_no_contact(unicycle_model, seed):
    random, model = np.random.default_rng(seed), unicycle_model
    posts = [(x, y, 0.02) for x, y in random.uniform(-1, 1, (5, 2)) if math.hypot(x, y) > 0.45]
    rig = Rig(model, ROOM, posts, [GLASS, UNKNOWN], span=(math.tau, 4.7)[seed % 2])
    assumed = hullnav.Assumptions(match_scans=seed < 3)
    navigator = hostile_navigator(model, random, assumptions=assumed)
    for _ in range(200):
        rig.step(navigator)
    rows = np.array(rig.rows)
    assert 0 < rig.clearance < 0.15
    assert np.abs(rows[:, 1]).sum() / 10 > 0.5
    assert not count_limit_violations(model.robot, rows[:, 0], rows[:, 1:3], rows[:, 0] < 0)


def test_nobody_who_holds_a_map_can_relabel_its_walls_as_unknown_space():
    with pytest.raises(ValueError, match="read-only"):
        mapped_room().legend.codes[...] = 255


class Deaf:
    """Drives straight on whatever it is told, and can be made to fail."""

    def __init__(self, safe, model):
        self.core, self.axle, self.see, self.fails_in = safe._core, model.axle, safe.see, ""

    def step(self, t, *pose):
        return self.core.step(t, pose, t, self)

    def propose(self, snapshot, check):
        assert self.fails_in != "propose"
        twist = min(snapshot.twist[0] + 0.05, 0.5), 0.0
        return Choice(check(Candidate(Arc(twist, 0.6, self.axle)), 9.0), 9.0)

    def conclude(self, snapshot):
        assert self.fails_in != "conclude"
        self.alarm = snapshot.alarm


@pytest.fixture
def under_way(unicycle_model):
    rig = Rig(unicycle_model, walls(-2, -2, 9, 2))
    driver = Deaf(hullnav.SafetyFilter(unicycle_model), unicycle_model)
    assert rig.run(driver, 2.0).v == pytest.approx(0.5)
    return rig, driver


def test_the_filter_enforces_an_alarm_that_its_controller_ignores(under_way):
    rig, driver = under_way
    commands = [rig.step(driver, error=(0.0, 0.3, 0.0)) for _ in range(6)]
    assert not any(each.v or each.omega for each in commands)


def test_an_alarm_that_leaves_the_proof_whole_brakes_the_robot_to_rest(under_way, monkeypatch):
    rig, driver = under_way
    with monkeypatch.context() as patch:
        patch.setattr("hullnav.safety.figures.RESIDUAL_BREACHES", 0)
        speeds = [rig.step(driver).v]
    assert (driver.alarm.reason, driver.alarm.voids) == ("residual", False)
    speeds += [rig.step(driver).v for _ in range(9)]
    assert speeds[:6] == pytest.approx([0.41, 0.32, 0.23, 0.14, 0.05, 0.0], abs=0.02)
    assert not any(speeds[6:]) and rig.run(driver, 1.0).v > 0


@pytest.mark.parametrize("method", ["propose", "conclude"])
def test_a_controller_that_raises_an_error_gets_the_certified_stop(under_way, method):
    rig, driver = under_way
    driver.fails_in = method
    speeds = [0.5] + [rig.step(driver).v for _ in range(15)]
    assert np.diff(speeds).min() > -0.1 and not any(speeds[8:])
    command = rig.step(driver)
    assert (command.reason if method == "conclude" else driver.alarm.reason) == "planner_failed"
