"""What a crash or a power cut leaves of a record is read, and survives the restart."""

import errno
import gzip
import io
import zlib
from pathlib import Path

import numpy as np
import pytest

import hullnav
from hullnav.io.records.lines import LineTooLongError, read_lines
from hullnav.io.records.reader import is_record

SAMPLE = Path(__file__).parents[3] / "formats" / "3" / "record.jsonl.gz"
PACKED = SAMPLE.read_bytes()
TEXT = gzip.decompress(PACKED)
PAGE = 4096


def text_of(data, longest=10**6):
    return "".join(read_lines(io.BytesIO(data), longest))


@pytest.mark.parametrize("pages", [0, 1, 2, 40])
def test_all_that_was_written_before_the_zeros_is_read_and_nothing_else(pages):
    cuts = [*np.random.default_rng(pages).integers(0, len(PACKED), 25), *range(-12, 0), None]
    for cut in cuts:
        written = zlib.decompressobj(31).decompress(PACKED[:cut].rstrip(b"\0"))
        assert text_of(PACKED[:cut] + bytes(pages * PAGE)).encode() == written
        assert text_of(TEXT[:cut] + bytes(pages * PAGE)).encode() == TEXT[:cut]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_text_may_be_cut_within_a_character(encoding):
    text = '\ufeff{"laser":"前ü"}\n{}'
    data = text.encode(encoding)
    for cut in range(3, len(data)):
        assert text_of(data[:cut] + bytes(PAGE))[:-1] in text
    assert text_of(data + bytes(PAGE)) == text[1:]


@pytest.mark.parametrize("data", [PACKED, TEXT], ids=["packed", "unpacked"])
def test_a_record_that_ends_in_zeros_verifies_as_far_as_it_goes(data, tmp_path):
    path = tmp_path / "r"
    path.write_bytes(data[: len(data) // 2] + bytes(3 * PAGE))
    found = hullnav.verify_record(path)
    assert is_record(path) and not found.whole and found.commands > 20
    path.write_bytes(data[:500] + bytes(3 * PAGE))
    with pytest.raises(hullnav.InputError, match="cut off in its first line"):
        hullnav.verify_record(path)


def test_zeros_hide_no_damage_and_lines_are_bounded():
    wrong_checksum = PACKED[:-8] + b"\1\2\3\4" + PACKED[-4:]
    with pytest.raises(zlib.error):
        text_of(wrong_checksum + bytes(PAGE))
    with pytest.raises(LineTooLongError):
        text_of(gzip.compress(b"x" * 10**6), longest=1000)
    assert text_of(gzip.compress(b"a\n") + gzip.compress(b"b\n")) == "a\nb\n"


def test_a_restart_keeps_every_earlier_record(rosbot_model, tmp_path):
    path, crashed = tmp_path / "trip.jsonl.gz", PACKED[:30_000] + bytes(PAGE)
    path.write_bytes(crashed)
    path.chmod(0o600)
    # The first is still open when the second is made.
    navigators = [hullnav.Navigator(rosbot_model, record=path) for _ in range(2)]
    for steps, navigator in enumerate(navigators, start=1):
        for step in range(steps):
            navigator.step(step / 10, 0, 0, 0)
        navigator.close()
    assert (tmp_path / "trip.1.jsonl.gz").read_bytes() == crashed
    assert hullnav.verify_record(tmp_path / "trip.2.jsonl.gz").commands == 1
    assert hullnav.verify_record(path).commands == 2
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_link_is_followed_and_numbers_only_rise(rosbot_model, tmp_path):
    (tmp_path / "trip").write_bytes(PACKED)
    (tmp_path / "trip.7").write_text("older")
    (tmp_path / "link").symlink_to("trip")
    hullnav.Navigator(rosbot_model, record=tmp_path / "link").close()
    assert (tmp_path / "trip.8").read_bytes() == PACKED
    assert (tmp_path / "link").is_symlink() and is_record(tmp_path / "trip")


def test_a_record_that_cannot_be_renamed_is_copied(rosbot_model, tmp_path, monkeypatch):
    def busy(*_):
        raise OSError(errno.EBUSY, "busy")

    (tmp_path / "trip").write_bytes(PACKED)
    monkeypatch.setattr(Path, "replace", busy)
    hullnav.Navigator(rosbot_model, record=tmp_path / "trip").close()
    assert (tmp_path / "trip.1").read_bytes() == PACKED
