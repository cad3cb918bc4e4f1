import json
import runpy
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
import setuptools
import yaml
from setuptools.config.pyprojecttoml import read_configuration

import hullnav
from hullnav.cli.main import main
from hullnav.io.records.reader import Record
from hullnav.learning.cache import DiskCache
from tests.unicycle import two_rooms

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests" / "formats"


@pytest.mark.filterwarnings("ignore")
def test_every_package_and_the_command_give_one_number(monkeypatch, capsys):
    numbers = [ElementTree.parse(x).findtext("version") for x in ROOT.glob("src/*/package.xml")]
    monkeypatch.setattr(setuptools, "setup", lambda **fields: numbers.append(fields["version"]))
    for script in ROOT.glob("src/*/setup.py"):
        runpy.run_path(str(script))
    numbers.append(yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"])
    project = read_configuration(ROOT / "pyproject.toml", ignore_option_errors=True)["project"]
    assert len(numbers) >= 9 and {*numbers, project["version"]} == {hullnav.__version__}
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"hullnav {hullnav.__version__}\n"


def test_new_files_name_this_release(rosbot_model, tmp_path):
    rosbot_model.save(tmp_path / "model")
    old_model = hullnav.load_model(FORMATS / "2" / "model.json")
    hullnav.Planner(old_model, two_rooms()).plan((-2, 0, 0), (-1, 0)).save(tmp_path / "plan")
    hullnav.Navigator(old_model, record=tmp_path / "record").close()
    for name, load in (
        ("model", hullnav.load_model),
        ("plan", hullnav.load_plan),
        ("record", Record),
    ):
        assert load(tmp_path / name).release == hullnav.__version__
    assert old_model.release is Record(FORMATS / "3" / "record.jsonl.gz").release is None


@pytest.mark.parametrize("name", ["model.json", "plan.json", "cell_plan.json"])
def test_a_file_keeps_the_release_that_made_it(name, tmp_path):
    load = hullnav.load_plan if "plan" in name else hullnav.load_model
    fields = json.loads((FORMATS / "2" / name).read_text()) | {"release": "0.9.1"}
    (tmp_path / name).write_text(json.dumps(fields))
    load(tmp_path / name).save(tmp_path / "copy")
    assert json.loads((tmp_path / "copy").read_text()) == fields
    for change, cause in (({"version": 99}, "0.9.1.*upgrade"), ({"release": 3}, "must be text")):
        (tmp_path / name).write_text(json.dumps(fields | change))
        with pytest.raises(hullnav.InputError, match=cause):
            load(tmp_path / name)


def test_the_cache_is_shared_between_releases(rosbot_model, tmp_path):
    older = replace(rosbot_model, release=None)
    assert vars(DiskCache(older, tmp_path)) == vars(DiskCache(rosbot_model, tmp_path))
