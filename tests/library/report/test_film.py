import gzip
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.io.records.reader import Record
from hullnav.report import film
from hullnav.report.film_page import check_film, write_film_report
from hullnav.report.scene import footprint_at
from hullnav.sim.office import office_scenario
from hullnav.sim.scenario import Outcome, Scenario, run_scenario
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import Track
from tests.library import trip_files
from tests.library.report.test_report import HOSTILE, Page
from tests.short_trip import GOAL, SCENE, START
from tests.unicycle import two_rooms

SOMEONE = Track(np.array([[0.0, -1.0, 2.0], [3.0, -3.5, 2.0], [60.0, -3.5, 2.0]]))


@pytest.fixture(scope="module")
def trip(rosbot_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("film") / "record"
    scenario = Scenario(two_rooms(), replace(SCENE, walkers=(SOMEONE,)), START, GOAL)
    return path, run_scenario(rosbot_model, scenario, hullnav.SimulatorSettings(), record=path)


def polygon(points):
    return shapely.Polygon(np.column_stack([points.real, points.imag]))


def verdict(shown):
    return {check.name: check.passed for check in check_film(shown)}


@pytest.mark.parametrize("on_truth", [True, False])
def test_frames_lie_where_things_truly_were(trip, rosbot_model, on_truth):
    path, outcome = trip
    frames = film.film_of(Record(path), outcome if on_truth else None).frames
    solid = replace(two_rooms(), obstacles=(*two_rooms().obstacles, *SCENE.clutter))
    assert any(len(each.movers) for each in frames) and any(len(each.segment) for each in frames)
    for frame in frames[::3]:
        x, y, radius, _ = outcome.trip.walkers[frame.step][0]
        for place in frame.returns[::9]:
            near_someone = abs(place - complex(x, y)) < radius + 0.2
            assert near_someone or solid.clearance(place.real, place.imag, 1) < 0.1
        if len(frame.movers):
            assert np.abs(frame.movers - complex(x, y)).min() < radius + 0.2
        assert not polygon(frame.free[0]).contains(shapely.Point(-2.2, -1.6))
        body = footprint_at(rosbot_model.robot, outcome.trip.truth[frame.step, 1:])
        assert polygon(frame.free[0]).contains(shapely.Polygon(body))
        if len(frame.segment):
            assert polygon(frame.segment).buffer(0.12).contains(shapely.Polygon(body))


def test_only_ground_truth_tells_of_contact(trip):
    path, outcome = trip
    assert all(verdict(film.film_of(Record(path), outcome)).values())
    assert verdict(film.film_of(Record(path))) == {
        "Record": True,
        "Goal": True,
        "Contact": None,
        "People": None,
        "Limits": True,
    }
    touched = replace(outcome.trip, touched_while_moving=(1.0,))
    missed = Outcome(replace(outcome.scenario, goal=(-1.0, -1.0)), touched)
    found = verdict(film.film_of(Record(path), missed))
    assert (found["People"], found["Goal"], len(missed.failures)) == (False, False, 2)


def test_a_long_record_is_thinned_and_text_stays_text(trip, tmp_path, monkeypatch):
    monkeypatch.setattr(film, "MOST_FRAMES", 10)
    shown = film.film_of(Record(trip[0]))
    steps = [frame.step for frame in shown.frames]
    assert 5 <= len(steps) <= 10 and (steps[0], steps[-1]) == (0, len(shown.times) - 1)
    write_film_report(tmp_path / "r.html", shown, {"Record": HOSTILE})
    page = Page(tmp_path / "r.html")
    assert page.text.count(HOSTILE) == 2 and "img" not in dict(page.tags)
    for look in ("free", "return", "mover", "segment forwards"):
        assert page.of_class(look)[0]["data-frames"].count("|") == len(steps) - 1
    assert {len(each["data-values"].split()) for each in page.of_class("chart")} == {len(steps)}


def test_a_record_that_does_not_verify_is_shown_to_its_end(trip, tmp_path):
    text = gzip.decompress(trip[0].read_bytes()).decode()
    (tmp_path / "r").write_text(re.sub(r'"twist":\[0\.2', '"twist":[0.7', text, count=1))
    shown = film.film_of(Record(tmp_path / "r"))
    write_film_report(tmp_path / "r.html", shown, {})
    assert "is not the certified one" in Page(tmp_path / "r.html").text
    assert not verdict(shown)["Record"] and len(shown.times) == len(trip[1].trip.commands)


def test_a_safety_filters_record_verifies_and_is_shown(rosbot_model, tmp_path, capfd):
    path, out = tmp_path / "record", tmp_path / "r.html"
    safety = hullnav.SafetyFilter(rosbot_model, record=path)
    simulator = Simulator(two_rooms(), START, scene=SCENE)
    for v, omega in [(0.3, 0.1)] * 12 + [(0.0, 1.0)] * 12 + [(-0.2, 0.0)] * 12:
        for scan in simulator.scans():
            safety.see(**scan._asdict())
        stamp, *pose = simulator.measure()
        command = safety.step(simulator.time, *pose, v, omega, stamp)
        simulator.advance(command.v, command.omega, safety.period)
    safety.close()

    verified = trip_files.ask(capfd, "verify", path, "--json").json
    assert verified["ok"] and verified["whole"] and verified["endings"] == []
    assert verified["commands"] == 36 and verified["legs"] > 20
    assert "lane" not in trip_files.ask(capfd, "verify", path).out

    reported = trip_files.ask(capfd, "report", path, "--out", out, "--json").json
    checks = {each["name"]: each["passed"] for each in reported["checks"]}
    assert checks == {"Record": True, "Contact": None, "People": None, "Limits": True}
    page = Page(out)
    for kind in ("forwards", "spin", "reverse"):
        assert page.of_class(f"segment {kind}")[0]["data-frames"].strip("|")
    assert not page.of_class("goal")


def test_the_offices_people_walk_through_no_wall_or_furniture():
    scenario = office_scenario()
    solid = replace(scenario.world, obstacles=(*scenario.world.obstacles, *scenario.scene.clutter))
    for track in (each for each in scenario.scene.walkers if isinstance(each, Track)):
        times, *places = track.samples.T
        for t in np.arange(0, 20, 0.1):
            assert (
                solid.clearance(*(np.interp(t, times, each) for each in places), 1) > track.radius
            )
