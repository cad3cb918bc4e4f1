"""Files written by released versions must open, whole, for ever. Never regenerate these samples."""

import gzip
import json
from pathlib import Path

import pytest

import hullnav
from tests.unicycle import Unicycle, host, two_rooms

FORMATS = Path(__file__).parents[1] / "formats"
VERSION_1 = FORMATS / "1"
PLANS = sorted(str(path.relative_to(FORMATS)) for path in FORMATS.glob("*/*plan.json"))


def test_a_version_1_log_is_learnt_from():
    model = hullnav.learn(hullnav.load_log(VERSION_1 / "log.csv"))
    assert model.gain[[0, 2], [0, 1]] == pytest.approx((0.95, 0.8), abs=0.01)


@pytest.mark.parametrize("name", ["1/model.json", "2/model.json", "4/model.json", *PLANS])
def test_a_document_loses_nothing(name, tmp_path):
    load = hullnav.load_plan if name in PLANS else hullnav.load_model
    load(FORMATS / name).save(tmp_path / "copy.json")
    copy, original = (path.read_text() for path in (tmp_path / "copy.json", FORMATS / name))
    assert json.loads(copy) == json.loads(original)


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_verifies_and_is_driven(name):
    plan = hullnav.load_plan(FORMATS / name)
    hullnav.verify(plan)
    ending, rows = host(hullnav.Tracker(plan), Unicycle(plan.start))
    assert ending.status == "arrived"
    assert rows[-1, 6 : 6 + len(plan.goal)] == pytest.approx(plan.goal, abs=0.05)


def test_a_version_2_plan_keeps_its_reversing_its_spins_and_its_arrival():
    plan = hullnav.load_plan(FORMATS / "2" / "plan.json")
    assert [leg.direction for leg in plan.legs] == [-1, 0, 1, 0]
    assert hullnav.verify(plan) < 21


def test_a_version_1_model_warns_and_plans_cells():
    with pytest.warns(UserWarning, match="format 1"):
        model = hullnav.load_model(VERSION_1 / "model.json")
    plan = hullnav.Planner(model, two_rooms()).plan((-2, 0, 0), (2, 0))
    ending, rows = host(hullnav.Tracker(plan), Unicycle(plan.start))
    assert not model.lanes
    assert ending.status == "arrived"
    assert rows[-1, 6:8] == pytest.approx((2, 0), abs=0.05)


def test_a_version_2_model_plans_lanes():
    model = hullnav.load_model(FORMATS / "2" / "model.json")
    plan = hullnav.Planner(model, two_rooms(door=0.5)).plan((-2, 0, 0), (2, 0))
    assert host(hullnav.Tracker(plan), Unicycle(plan.start))[0].status == "arrived"


def test_a_version_1_run_loses_nothing(tmp_path):
    hullnav.load_run(VERSION_1 / "run.csv").save(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == (VERSION_1 / "run.csv").read_text()


def test_a_version_1_record_verifies():
    found = hullnav.verify_record(FORMATS / "3" / "record.jsonl.gz")
    assert found.whole and found.legs > 20 and found.scans > 20
    assert [ending.status for ending in found.endings] == ["arrived"]


def test_version_2_records_verify_with_their_arcs_resets_and_matches():
    trip, filtered = (FORMATS / "4" / f"{name}.jsonl.gz" for name in ("record", "filter_record"))
    found = hullnav.verify_record(trip)
    assert found.whole and [ending.status for ending in found.endings] == ["arrived"]
    assert any(event.get("match") for event in events(trip))
    found = hullnav.verify_record(filtered)
    assert found.whole and found.legs > 20
    assert "reset" in {event.get("event") for event in events(filtered)}
    assert any("arc" in (event.get("taken") or ()) for event in events(filtered))


def events(path):
    return [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]
