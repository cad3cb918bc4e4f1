import math
import os

import numpy as np
import pytest

from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import (
    array_field,
    dump_document,
    fields_of,
    parse_document,
    read_document,
    read_yaml,
)
from hullnav.files.text import read_text
from hullnav.files.write import check_writable, write_atomically


def test_writing_makes_folders_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "a" / "b.txt"
    check_writable(path)
    assert not path.parent.exists()
    write_atomically(path, "ü\n")
    assert path.read_bytes() == "ü\n".encode()
    assert os.listdir(path.parent) == ["b.txt"]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space"):
        write_atomically(tmp_path / "a", "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_writing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(
    ("name", "message"), [("", "is a folder"), ("file/a/b", "is a file"), ("n" * 300, "too long")]
)
def test_an_unwritable_path_is_refused_early(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "message"), [("", "is a folder"), ("absent", "does not exist"), ("big", "limit")]
)
def test_an_unreadable_path_is_named(tmp_path, name, message):
    (tmp_path / "big").write_text("x" * 11)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, "log", 10)


def test_a_stray_byte_garbles_nothing_else(tmp_path):
    (tmp_path / "a").write_bytes("ü ".encode() + "é".encode("cp1252"))
    with pytest.warns(HullnavWarning, match="not UTF-8"):
        assert read_text(tmp_path / "a", "log", 10) == "ü é"


def test_yaml_numbers_are_decimal_and_quoted_text_stays_text(tmp_path):
    (tmp_path / "a").write_text("a: 1e-2\t# c\r\nb:\t010\nc: '1'\nd: &x [True]\ne: *x\n", "utf-16")
    expected = {"a": 0.01, "b": 10, "c": "1", "d": [True], "e": [True]}
    assert read_yaml(tmp_path / "a", "map") == expected


ALIAS_BOMB = "a0: &a0 [1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2.*twice"),
        ("a: [1\nb: 2", "line 2"),
        ("a:1", "space after"),
        ("a: 1\n---\na: 2", "2 YAML documents"),
        ("a: &a [*a]", "contains itself"),
        pytest.param("a: " + "[" * 100_000, "nested", id="deep"),
        pytest.param(ALIAS_BOMB, "expands", id="bomb"),
    ],
)
def test_bad_yaml_is_refused(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / "a", "map")


def test_a_document_keeps_every_bit(tmp_path):
    write_atomically(tmp_path / "a", dump_document("plan", 2, {"x": np.array([1 / 3]), "n": "ü"}))
    assert read_document(tmp_path / "a", "plan", 2) == {"x": [1 / 3], "n": "ü"}
    assert read_document(tmp_path / "a", "plan", 3) == {"x": [1 / 3], "n": "ü"}
    with pytest.raises(InputError, match="x holds NaN"):
        dump_document("plan", 1, {"x": [math.nan]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dump_document("model", 2, {}), "hullnav-model"),
        (dump_document("plan", 3, {}), "upgrade"),
        (dump_document("plan", 0, {}), "whole number from 1"),
        (dump_document("plan", 2, {})[:-3], "bad JSON"),
        ("[]", "no format"),
        ('{"x": NaN}', "NaN"),
        ('{"x": 1e999}', "finite"),
        ('{"x": 1, "x": 2}', "twice"),
        pytest.param("[" * 100_000, "nested|bad JSON", id="deep"),
    ],
)
def test_a_bad_document_is_refused(text, message):
    with pytest.raises(InputError, match=f"a.json.*({message})"):
        parse_document(text, "plan", 2, "a.json")


@pytest.mark.parametrize(
    "value", [[1, 2], [[1, 2], [3]], [["1", "2"]], [[1, True]], [[1, None]], [[1, math.inf]], {}]
)
def test_an_array_field_is_strict(value):
    with pytest.raises(InputError, match=r"a\.json: gain"), fields_of("a.json"):
        array_field(value, (None, 2), "gain")


def test_a_missing_field_names_its_source():
    with pytest.raises(InputError, match=r"a\.json: the field 'gain'"), fields_of("a.json"):
        {}["gain"]
