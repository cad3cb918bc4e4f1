"""Files written by released versions must open, whole, for ever. Never regenerate these samples."""

import json
from pathlib import Path

import pytest

import hullnav
from tests.unicycle import Unicycle, host

VERSION_1 = Path(__file__).parents[1] / "formats" / "1"


def test_a_version_1_log_is_learnt_from():
    model = hullnav.learn(hullnav.load_log(VERSION_1 / "log.csv"))
    assert model.gain[[0, 2], [0, 1]] == pytest.approx((0.95, 0.8), abs=0.01)


@pytest.mark.parametrize(
    ("name", "load"), [("model.json", hullnav.load_model), ("plan.json", hullnav.load_plan)]
)
def test_a_version_1_document_loses_nothing(name, load, tmp_path):
    load(VERSION_1 / name).save(tmp_path / name)
    assert json.loads((tmp_path / name).read_text()) == json.loads((VERSION_1 / name).read_text())


def test_a_version_1_plan_verifies_and_is_driven():
    plan = hullnav.load_plan(VERSION_1 / "plan.json")
    ending, rows = host(hullnav.Tracker(plan), Unicycle(plan.start))
    assert ending.status == "arrived"
    assert rows[-1, 6:] == pytest.approx((1.2, -0.6, 0.0), abs=0.05)


def test_a_version_1_run_loses_nothing(tmp_path):
    hullnav.load_run(VERSION_1 / "run.csv").save(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == (VERSION_1 / "run.csv").read_text()
