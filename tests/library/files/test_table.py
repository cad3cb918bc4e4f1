"""The table reader, through its simplest user: a map of cylinders."""

import pytest

from hullnav.errors import HullnavWarning, InputError
from hullnav.io.maps.load import load_map

CLEAN = "x,y,radius\n1.5,-2,0.25\n3,4,0.5\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "map.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(*each.vertices[0], each.radius) for each in load_map(path).obstacles]

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("-", "−").upper(),
        CLEAN.replace("\n", ",,\n"),
        CLEAN + ",,\n\n# the end\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Posts in hall 3,,\nExported,2024\n\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.partition("\n")[2],
        'x,y,radius\n"1,5",-2,"0,25"\n3,4,"0,5"',
        'note,R,y,x\n"a, b\nc",0.25,-2,1.5\n,0.5,4,3\n',
        ",x,y,radius\n0,1.5,-2,0.25\n1,3,4,0.5\n",
        "X (m),y_cm,Radius [mm]\n1.5,-200,250\n3,400,500\n",
        "x,y,radius\nm,m,cm\n1.5,-2,25\n3,4,50\n",
        "x,y,radius\n-,-,-\n1.5,-2,0.25\n3,4,0.5\n",
    ],
)
def test_every_way_to_save_a_table_reads_alike(load, content):
    assert load(content) == [(1.5, -2, 0.25), (3, 4, 0.5)]


def test_a_legacy_code_page_is_read_with_a_warning(load):
    with pytest.warns(HullnavWarning, match="Windows-1252"):
        assert len(load(("Säulen\n" + CLEAN).encode("cp1252"))) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y,radius\n", "no rows"),
        (CLEAN + "1,2\n", "line 4"),
        (CLEAN + "1,2,-1\n", "line 4.*above 0"),
        (CLEAN + "1,5,2,0,5\n", "line 4: 5 values for 3"),
        (CLEAN + "#REF!,2,1\n", "line 4.*#REF!"),
        (CLEAN + "#N/A,2,1\n", "line 4"),
        (CLEAN + '1,2,"3\n4,5,6\n', "quoting"),
        (CLEAN + '"1,234",2,1\n', "mixes decimal commas"),
        ("x,y,radius\n1,two,three\n3,4,0.5\n", "line 2.*'two'"),
        ("1,two,three\n3,4,0.5\n", "line 1.*'two'"),
        ("1,2,0.5\nx,y,radius\n3,4,0.5\n", "line 2"),
        ("x,y,diameter\n1,2,3\n", "'diameter'"),
        ("x,x,y,radius\n1,1,2,3\n", "more than one"),
        ("x,y,radius (ft)\n1,2,3\n", "'ft'"),
        (b"PK\x03\x04....", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
    ],
)
def test_no_row_is_lost_silently(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_real_barn_worlds(data_dir):
    for path in sorted(data_dir.glob("barn/worlds/*.csv"))[::10]:
        world = load_map(path)
        assert len(world.obstacles) == len(path.read_text().split()) - 1
        assert world.clearance(-2.25, 13, 1) == 1
