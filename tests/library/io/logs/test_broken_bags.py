"""Bags that ended badly: all that is intact is read, and nothing of the user's is touched."""

import contextlib
import shutil
import sqlite3
import struct
import tempfile
import zlib

import lz4.frame
import numpy as np
import pytest
import yaml

from hullnav.cli.main import main
from hullnav.errors import InputError
from hullnav.io.logs import bag
from hullnav.io.logs.bags import sqlite
from hullnav.io.logs.bags.streams import zstd
from hullnav.io.logs.load import load_log
from tests.library.io.logs.recorder import EPOCH, POSE_TIMES, Recorder, check

READ = "read poses from /odom and commands from /cmd_vel"
MCAP_MAGIC = b"\x89MCAP0\r\n"


def recorder(folder, kind="sqlite3"):
    return Recorder(folder, kind).odometry().commands()


def load(path):
    """Load a log, and see that its folder is left as it was."""

    def files():
        found = (each for each in path.parent.rglob("*") if each.is_file())
        return {each: (each.read_bytes(), each.stat().st_mtime_ns) for each in found}

    before = files()
    try:
        return load_log(path)
    finally:
        assert files() == before


def said(log):
    return "; ".join(log.notes)


def check_part(log, least):
    """See that at least so many poses were read, and that nothing was made up."""
    assert len(log.poses) >= least
    start = log.poses[0, 2] / 0.2
    expected = [(1, 2, 0.2 * (start + t)) for t in log.pose_times]
    assert log.poses == pytest.approx(np.array(expected), abs=1e-5)
    expected = [(start + t, 0.2) for t in log.command_times]
    assert log.commands == pytest.approx(np.array(expected), abs=1e-5)


def data_file(path):
    return path if path.is_file() else next(path.glob("run*"))


def split(folder, kind, compression=None, messages=None):
    """Return the folder of a bag in three parts, without metadata."""
    whole = folder / "whole"
    whole.mkdir()
    messages = messages or recorder(folder, kind).messages
    for number in range(3):
        part = Recorder(folder, kind)
        part.messages = [each for each in messages if (each[0] - EPOCH + 0.01) // 4 == number]
        file = data_file(part.write(compression))
        file.rename(whole / file.name.replace("run", f"run_{number + 9}"))
        shutil.rmtree(part.path, ignore_errors=True)
    return whole


def list_in_metadata(folder, names, count=239):
    stated = {"relative_file_paths": names, "message_count": count}
    (folder / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": stated}))


def mcap(folder, compression="", chunked=True, summary=True):
    """Write MCAP in ways that rosbags does not: small chunks, checksums, lz4, no summary."""

    def record(code, body):
        return struct.pack("<BQ", code, len(body)) + body

    def texts(*values):
        return b"".join(struct.pack("<I", len(each)) + each.encode() for each in values)

    made = recorder(folder)
    kinds = {"/odom": "nav_msgs/msg/Odometry", "/cmd_vel": "geometry_msgs/msg/Twist"}
    definitions = b""
    for number, (topic, kind) in enumerate(kinds.items(), start=1):
        definitions += record(3, struct.pack("<H", number) + texts(kind, "ros2msg", ""))
        definitions += record(4, struct.pack("<HH", number, number) + texts(topic, "cdr", ""))
    records = [definitions]
    for received, topic, message in sorted(made.messages, key=lambda each: each[0]):
        head = struct.pack("<HIQQ", list(kinds).index(topic) + 1, 0, round(received * 1e9), 0)
        records.append(record(5, head + made.store.serialize_cdr(message, kinds[topic])))
    data, index = MCAP_MAGIC + record(1, texts("ros2", "")), b""
    pack = {"": bytes, "zstd": zstd.compress, "lz4": lz4.frame.compress}[compression]
    for first in range(0, len(records), 20):
        plain = b"".join(records[first : first + 20])
        if chunked:
            index += record(8, struct.pack("<QQQ", 0, 0, len(data)) + bytes(40))
            head = struct.pack("<QQQI", 0, 0, len(plain), zlib.crc32(plain)) + texts(compression)
            plain = record(6, head + struct.pack("<Q", len(pack(plain))) + pack(plain))
        data += plain
    data += record(15, bytes(4))
    footer = record(2, struct.pack("<QQI", len(data) * summary, 0, 0))
    path = folder / "run.mcap"
    path.write_bytes(data + (definitions + index) * summary + footer + MCAP_MAGIC)
    return path


FORMATS = {
    "sqlite3": lambda folder: recorder(folder).write(),
    "sqlite3 by message": lambda folder: recorder(folder).write("message"),
    "mcap": lambda folder: recorder(folder, "mcap").write(),
    "mcap by message": lambda folder: recorder(folder, "mcap").write("message"),
    "mcap checked": mcap,
    "mcap zstd": lambda folder: mcap(folder, "zstd"),
    "mcap lz4": lambda folder: mcap(folder, "lz4", summary=False),
    "mcap unchunked": lambda folder: mcap(folder, chunked=False, summary=False),
    "ros1": lambda folder: recorder(folder, "ros1").write(),
    "ros1 bz2": lambda folder: recorder(folder, "ros1").write("bz2", 8000),
    "ros1 lz4": lambda folder: recorder(folder, "ros1").write("lz4", 8000),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_healthy_file_is_read_whole_by_any_name_and_nothing_is_said(tmp_path, name):
    file = data_file(FORMATS[name](tmp_path))
    for path in (file, file.with_name("run 100%?#.copy")):
        file = file.rename(path)
        check(log := load(path))
        assert log.notes == (READ,)


@pytest.mark.parametrize("zeros", [False, True], ids=["cut", "zeroed"])
@pytest.mark.parametrize("name", FORMATS)
def test_a_file_is_read_up_to_where_it_ends(tmp_path, name, zeros):
    file = data_file(FORMATS[name](tmp_path))
    data = file.read_bytes()
    kept = int(len(data) * 0.75) // 512 * 512
    file.write_bytes(data[:kept].ljust(len(data) * zeros, b"\0"))
    log = load(file)
    check_part(log, 40)
    assert len(log.poses) < 120
    assert log.notes[0].startswith(file.name)


@pytest.mark.parametrize("name", ["mcap", "ros1"])
def test_a_cut_index_loses_nothing(tmp_path, name):
    file = data_file(FORMATS[name](tmp_path))
    file.write_bytes(file.read_bytes()[:-50])
    check(log := load(file))
    assert "index, which was not needed" in log.notes[0]


@pytest.mark.parametrize("name", ["mcap checked", "mcap zstd", "ros1 bz2"])
@pytest.mark.parametrize("share", [0.05, 0.6])
def test_reading_goes_on_after_damage(tmp_path, name, share):
    file = FORMATS[name](tmp_path)
    data = bytearray(file.read_bytes())
    at = int(len(data) * share) + 4096 * name.startswith("ros1") * (share < 0.5)
    data[at : at + 600] = b"\xa5" * 600
    file.write_bytes(data)
    log = load(file)
    check_part(log, 80)
    assert log.poses[-1, 2] == pytest.approx(0.2 * POSE_TIMES[-1])
    assert "is damaged" in log.notes[0]


@pytest.mark.parametrize("compression", [None, "bz2", "lz4"])
def test_a_ros1_bag_that_was_never_closed(tmp_path, compression):
    """The recorder leaves the index's place and the last chunk's sizes at zero."""
    data = bytearray(recorder(tmp_path, "ros1").write(compression, 30_000).read_bytes())
    place = data.index(b"index_pos=") + 10
    data[place : place + 8] = bytes(8)
    sizes = data.rindex(b"size=") + 5
    (length,) = struct.unpack_from("<I", data, sizes + 4)
    data[sizes : sizes + 8] = bytes(8)
    (tmp_path / "run.bag").unlink()
    (tmp_path / "run.bag.active").write_bytes(data[: sizes + 8 + length])
    check(log := load(tmp_path / "run.bag.active"))
    assert log.notes[0].startswith("run.bag.active")


@pytest.mark.parametrize("keep", ["nothing", "half"])
@pytest.mark.parametrize("torn", [False, True])
def test_messages_still_in_the_write_ahead_log(tmp_path, keep, torn):
    source, left = data_file(recorder(tmp_path).write()), tmp_path / "left"
    left.mkdir()
    with contextlib.closing(sqlite3.connect(tmp_path / "live.db3", isolation_level=None)) as live:
        live.execute("PRAGMA journal_mode=WAL")
        live.execute("PRAGMA synchronous=OFF")
        live.execute("ATTACH ? AS source", [str(source)])
        for table in ("topics", "messages"):
            query = "SELECT sql FROM source.sqlite_master WHERE name = ?"
            live.execute(*live.execute(query, [table]).fetchone())
        live.execute("INSERT INTO topics SELECT * FROM source.topics")
        for tens in range(24):
            live.execute("INSERT INTO messages SELECT * FROM source.messages WHERE id/10=?", [tens])
            if keep == "half" and tens == 15:
                live.execute("PRAGMA main.wal_checkpoint(TRUNCATE)")
        for each in tmp_path.glob("live.db3*"):
            shutil.copy(each, left)
    if torn:
        (left / "live.db3-wal").write_bytes((left / "live.db3-wal").read_bytes()[:-5000])
    log = load(left)
    check_part(log, 110 if torn else 120)
    assert "live.db3 " in said(log)


def test_a_transaction_that_was_never_finished(tmp_path):
    file, left = data_file(recorder(tmp_path).write()), tmp_path / "left"
    left.mkdir()
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as live:
        live.executescript(
            "CREATE TEMP TABLE late AS SELECT * FROM messages WHERE id > 100;"
            "DELETE FROM messages WHERE id > 100; VACUUM; PRAGMA cache_size=2;"
            "BEGIN; INSERT INTO messages SELECT * FROM late"
        )
        for each in file.parent.glob("run.db3*"):
            shutil.copy(each, left)
    assert (left / "run.db3-journal").stat().st_size
    check_part(load(left), 90)
    (left / "run.db3-journal").unlink()
    check_part(load(left), 90)


def test_rows_are_found_when_the_pages_that_point_to_them_are_lost(tmp_path):
    file = data_file(recorder(tmp_path).write())
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript("PRAGMA page_size=512; VACUUM")  # So that rows span pages.
        query = "SELECT rootpage FROM sqlite_master WHERE name = 'messages'"
        (root,) = database.execute(query).fetchone()
    data = bytearray(file.read_bytes())
    data[(root - 1) * 512 : root * 512] = bytes(512)
    file.write_bytes(data)
    check(load(file))


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
@pytest.mark.parametrize("compression", [None, "file", "message"])
def test_metadata_is_not_needed(tmp_path, kind, compression):
    path = recorder(tmp_path, kind).write(compression)
    check(log := load(path))
    assert log.notes == (READ,)
    metadata = path / "metadata.yaml"
    text = metadata.read_text()
    for wrong in ("", "\0" * 99, text[:70], "[", text.replace("run.", "old.").replace(kind, "")):
        metadata.write_text(wrong)
        check(log := load(path))
        assert "damaged" not in said(log)
    metadata.unlink()
    check(load(path))
    check(load(data_file(path)))


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_parts_are_joined_and_a_lost_one_is_named(tmp_path, kind):
    folder = split(tmp_path, kind)
    first, middle, last = (next(folder.glob(f"run_{number}.*")) for number in (9, 10, 11))
    (folder / f"._{first.name}").write_bytes(b"macOS")
    check(load(folder))
    assert "not run_10, run_11 beside it" in load(first).notes[0]
    last.write_bytes(b"")
    check_part(log := load(folder), 80)
    assert f"{last.name} is empty" in log.notes
    middle.unlink()
    assert "between run_9 and run_11" in said(load(folder))


def test_stale_metadata_hides_no_part_and_names_those_that_are_gone(tmp_path):
    folder = split(tmp_path, "mcap")
    list_in_metadata(folder, ["run_9.mcap"], count=80)
    check(log := load(folder))
    assert "counts 80 messages, and 239 were found" in said(log)
    list_in_metadata(folder, [f"whole/run_{number}.mcap" for number in range(9, 13)])
    shutil.copy(folder / "run_9.mcap", folder / "other.mcap")
    check(log := load(folder))
    assert log.notes[:2] == (
        "left out other, which metadata.yaml does not list",
        "the bag lacks run_12",
    )
    (folder / "metadata.yaml").unlink()
    with pytest.raises(InputError, match="not one bag"):
        load(folder)


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
@pytest.mark.parametrize("cut", ["plain", "compressed"])
def test_the_whole_one_of_two_copies_is_read(tmp_path, kind, cut):
    packed = data_file(recorder(tmp_path, kind).write("file"))
    plain = packed.with_suffix("")
    plain.write_bytes(zstd.decompress(packed.read_bytes()))
    victim = plain if cut == "plain" else packed
    victim.write_bytes(victim.read_bytes()[: victim.stat().st_size // 2])
    check(log := load(packed.parent))
    assert log.notes == (READ,)


@pytest.mark.parametrize("name", ["sqlite3", "mcap"])
def test_a_compressed_file_that_is_cut(tmp_path, name):
    plain = data_file(FORMATS[name](tmp_path)).read_bytes()
    packer, kept = zstd.ZstdCompressor(), int(len(plain) * 0.8)
    (tmp_path / "cut.zstd").write_bytes(packer.compress(plain[:kept], packer.FLUSH_BLOCK))
    check_part(log := load(tmp_path / "cut.zstd"), 70)
    assert "cut.zstd is cut short" in log.notes[0]


@pytest.mark.parametrize("name", ["sqlite3", "mcap"])
def test_a_file_that_fails_its_checksum_is_not_believed(tmp_path, name):
    plain = data_file(FORMATS[name](tmp_path)).read_bytes()
    packed = zstd.compress(plain, options={zstd.CompressionParameter.checksum_flag: 1})
    (tmp_path / "bad.zst").write_bytes(packed[:-4] + bytes(4))
    with pytest.raises(InputError, match="fails its checksum"):
        load(tmp_path / "bad.zst")


def test_no_command_is_held_across_a_lost_part(tmp_path):
    messages = recorder(tmp_path).messages
    rare = [each for each in messages if each[1] == "/odom" or not 7 < each[0] - EPOCH < 10]
    folder = split(tmp_path, "sqlite3", messages=rare)
    (folder / "run_10.db3").unlink()
    log = load(folder)
    assert not ((log.pose_times > 4) & (log.pose_times < 10)).any()
    assert "21 poses after a gap" in said(log)


def test_a_message_that_cannot_be_decoded_is_counted(tmp_path):
    file = data_file(recorder(tmp_path).write())
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE messages SET data = ? WHERE id = 5", [zstd.compress(bytes(10**7))])
    check_part(log := load(file), 119)
    assert "1 messages on /odom could not be decoded" in said(log)


def test_memory_and_temporary_disk_are_bounded(tmp_path, monkeypatch):
    path, scratch = recorder(tmp_path).write("file"), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with monkeypatch.context() as patch:
        patch.setattr(sqlite, "MAX_UNPACKED_BYTES", 50_000)
        with pytest.raises(InputError, match="unpacks to over"):
            load(path)
    monkeypatch.setattr(bag, "MAX_NUMBERS", 500)
    with pytest.raises(InputError, match="too many poses and commands"):
        load(path)
    assert not any(scratch.iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<html>Not found</html>", "does not begin as"),
        (MCAP_MAGIC + b"\x01", "cut short"),
        (b"SQLite format 3\0", "cut short"),
        (b"#ROSBAG V1.2\n", "rosbag fix"),
    ],
)
def test_a_file_with_nothing_to_read_says_why(tmp_path, content, message):
    (tmp_path / "run.mcap").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "run.mcap")


def test_learn_says_what_was_left_out_when_it_refuses(tmp_path, capsys):
    folder = split(tmp_path, "mcap")
    part, out = str(folder / "run_9.mcap"), ["--out", str(tmp_path / "model.json")]
    assert main(["learn", part, *out]) == 1
    assert "give its folder" in capsys.readouterr().err
    assert main(["learn", part, str(folder), *out]) == 2
    assert "given twice" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("bag-active/run.bag.active", "never closed"),
        ("bag-empty-metadata/bag", "no usable metadata"),
        ("bag-last-split-cut/bag", "bag_3.mcap is cut short"),
        ("bag-zstd-no-metadata/bag", "no metadata"),
    ],
)
def test_reported_bags(data_dir, name, note):
    log = load(data_dir / "inputs" / name)
    assert len(log.poses) > 400
    assert note in said(log)
