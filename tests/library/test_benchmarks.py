"""A benchmark in which hullnav touches something must fail."""

import os
import sys
from dataclasses import replace
from importlib import import_module

import pytest

import hullnav
from benchmarks import outcome, places
from benchmarks.outings import Outing, go
from benchmarks.runner import in_parallel, report_contact, take_contacts
from hullnav.sim.clutter import box
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import Track
from tests.unicycle import two_rooms

START, GOAL = (-3.0, -1.0, 0.0), (-1.5, -1.0)
IN_THE_WAY = Scene(clutter=(box(-2.4, -1.0, 0.1, 0.6),))


@pytest.fixture(autouse=True)
def no_contacts_yet():
    take_contacts()


def blind_outing(model, scene):
    return Outing("blind", model, two_rooms(), two_rooms(), scene, START, GOAL, time_limit=4)


def test_a_contact_fails_the_run_after_every_table(rosbot_model, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    main = import_module("benchmarks.__main__").main
    monkeypatch.setattr(places, "paper", lambda _: "the last table")
    monkeypatch.setattr(sys, "argv", ["", "barn", "paper", "--quick", "--out", str(tmp_path)])
    monkeypatch.setattr(places, "barn", lambda _: go(blind_outing(rosbot_model, Scene())).note)
    main()
    capsys.readouterr()
    monkeypatch.setattr(places, "barn", lambda _: go(blind_outing(rosbot_model, IN_THE_WAY)).note)
    with pytest.raises(SystemExit, match=r"barn: blind: .*contact at"):
        main()
    assert "the last table" in capsys.readouterr().out


def test_a_walker_who_is_hit_counts_but_not_against_a_peer(rosbot_model):
    standing = Track([[0.0, -2.4, -1.0], [9.0, -2.4, -1.0]])
    outing = blind_outing(rosbot_model, Scene(walkers=(standing,)))
    assert go(outing, certified=False).walkers_hit and not take_contacts()
    assert go(outing).walkers_hit and "hit a walker" in take_contacts()[0]


def test_a_contact_on_a_planned_trip_counts(rosbot_model, monkeypatch):
    def cluttered(world, *more):
        return Simulator(replace(world, obstacles=IN_THE_WAY.clutter), *more)

    monkeypatch.setattr(outcome, "Simulator", cluttered)
    planner = hullnav.Planner(rosbot_model, two_rooms())
    assert outcome.travel(planner, START, GOAL, hullnav.SimulatorSettings()).contact
    assert len(take_contacts()) == 1


def test_contacts_come_back_from_other_processes():
    in_parallel("contacts", report_contact, ["first", "second"], 1)
    assert take_contacts() == ["first", "second"]
