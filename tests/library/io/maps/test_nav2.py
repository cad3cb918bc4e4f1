import math
import warnings

import numpy as np
import pytest
from PIL import Image

from hullnav.errors import HullnavWarning, InputError
from hullnav.io.maps.load import load_map

pytestmark = pytest.mark.filterwarnings("error::hullnav.errors.HullnavWarning")

SHADES = np.array([[0, 205, 254]], dtype=np.uint8)
FIELDS = {
    "image": "map.png",
    "resolution": 0.5,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


@pytest.fixture
def load(tmp_path):
    def load(pixels=SHADES, save=None, **changes):
        fields = FIELDS | changes
        if isinstance(pixels, bytes):
            (tmp_path / "map.png").write_bytes(pixels)
        else:
            image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
            image.save(tmp_path / "map.png", **save or {})
        lines = [f"{key}: {value}\n" for key, value in fields.items() if value is not None]
        (tmp_path / "map.yaml").write_text("".join(lines))
        return load_map(tmp_path / "map.yaml")

    return load


def free(world):
    return (~world.grid.blocked[0]).astype(int).tolist()


def row(*pixels):
    return np.array([pixels], dtype=np.uint8)


@pytest.mark.parametrize(
    "pixels",
    [
        SHADES,
        SHADES.astype(np.uint16) * 257,
        *(Image.fromarray(SHADES).convert(mode) for mode in ("RGB", "RGBA", "LA", "P")),
        Image.fromarray(row(0, 0, 255)).convert("1"),
        b"P5\n# saved\n3 1\n255\n\x00\xcd\xfe",
        b"P5 3 1 65535\n\x00\x00\xcd\xcd\xfe\xfe",
        b"P2\r\n3 1\r\n# comment\r\n255\r\n0 205\r\n254\r\n",
        b"P2 3 1 15\n0 12 15\n",
        b"P2 3 1 1023\n0 800 1023\n",
    ],
)
def test_every_image_form_blocks_occupied_and_unknown(load, pixels):
    assert free(load(pixels)) == [0, 0, 1]


def test_negate(load):
    assert free(load(negate="true")) == [1, 0, 0]


def test_grey_that_becomes_free_is_warned_of(load):
    with pytest.warns(HullnavWarning, match="1 pixels of grey 205"):
        assert free(load(free_thresh=0.25)) == [0, 1, 1]
    assert free(load(row(0, 254), free_thresh=0.25)) == [0, 1]


def test_a_tie_with_the_threshold_is_blocked(load):
    assert free(load(row(204, 206), free_thresh=0.2)) == [0, 1]


def test_scale_and_raw_are_free_only_at_zero(load):
    assert free(load(row(0, 190, 203, 254), mode="Scale")) == [0, 0, 0, 1]
    assert free(load(row(0, 1, 100, 255), mode="raw", negate=1)) == [1, 0, 0, 0]


def test_transparent_pixels_are_unknown(load):
    assert free(load(row((255, 255), (255, 254), (255, 0)))) == [1, 0, 0]
    assert free(load(row(255, 254), save={"transparency": 254})) == [1, 0]
    assert free(load(row((0, 0), (9, 255)), mode="raw")) == [1, 0]


def test_a_colour_is_free_only_by_both_its_mean_and_its_luma(load):
    assert free(load(row((255, 255, 0), (255, 150, 255), (250, 250, 240)))) == [0, 0, 1]


def test_the_image_top_is_far_from_a_rotated_origin(load):
    pixels = np.full((6, 4), 254, dtype=np.uint8)
    pixels[1, 2] = 0
    world = load(pixels, origin=[10, 20, math.pi / 2], resolution="'5e-1'")
    assert world.clearance(10 - 2.25, 20 + 1.25, 1) == 0
    assert world.clearance(10 - 1.6, 20 + 1.25, 1) == pytest.approx(0.4)


def test_an_image_of_several_strips_keeps_its_rows(load):
    pixels = np.full((1100, 1000), 254, dtype=np.uint8)
    pixels[[0, 999, 1000, 1099], [1, 2, 3, 4]] = 0
    assert np.array_equal(load(pixels).grid.blocked, pixels[::-1] == 0)


def test_another_tools_keys_pass_with_a_warning(load):
    with pytest.warns(HullnavWarning, match="map_type"):
        assert free(load(map_type="occupancy")) == [0, 0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origin": "[0, 0, -nan]"}, "origin .* NaN"),
        ({"origin": [0, 0]}, "origin .* 3 numbers"),
        ({"resolution": "0,05"}, "resolution .* decimal point"),
        ({"resolution": -1}, "resolution"),
        ({"resolution": ".nan"}, "resolution must be a finite"),
        ({"negate": None}, "missing negate"),
        ({"negate": 2}, "negate"),
        ({"mdoe": "raw"}, "did you mean 'mode'"),
        ({"map_mode": "raw"}, "did you mean 'mode'"),
        ({"free_tresh": 0.1}, "did you mean 'free_thresh'"),
        ({"mode": "binary"}, "trinary, scale or raw"),
        ({"free_thresh": 0.9}, "in that order"),
        ({"free_thresh": 0}, "no pixel"),
        ({"image": "/elsewhere/map.png"}, "write `image: map.png`"),
        ({"pixels": b"P5 300 300 255\n\x00"}, "damaged"),
        ({"pixels": b"P5 13000 13000 255\n\x00"}, "150,000,000"),
        ({"pixels": b"P5 99999 99999 255\n\x00"}, "150,000,000"),
        ({"pixels": b"version https://git-lfs"}, "not PGM"),
        ({"pixels": row((0, 255)), "negate": 1}, "without alpha"),
    ],
)
def test_a_bad_map_names_its_fault(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(**changes)


def test_an_image_is_not_a_map(load, tmp_path):
    load()
    with pytest.raises(InputError, match=r"give its \.yaml"):
        load_map(tmp_path / "map.png")


def test_real_maps_load(data_dir):
    warned = set()
    for path in data_dir.glob("maps/*/*.yaml"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert 0 < load_map(path).grid.blocked.mean() < 1
        warned |= {path.parent.name for _ in caught}
    assert {"husarion_world", "nav2_depot"} <= warned
    assert "nav2_warehouse" not in warned


@pytest.mark.parametrize(
    ("mode", "shades"), [("raw", (0, 40, 41, 100, 255)), ("scale", (255, 159, 157, 0, 0))]
)
def test_a_graded_image_is_free_up_to_a_threshold(load, tmp_path, mode, shades):
    world = load(row(*shades), mode=mode, max_occupancy=40)
    assert free(world) == [1, 1, 0, 0, 0]
    assert "occupancy 41, above max_occupancy 40" in world.why_blocked(1.25, 0.25)
    assert free(load_map(tmp_path / "map.yaml", max_occupancy=0)) == [1, 0, 0, 0, 0]
    assert free(load_map(tmp_path / "map.yaml", max_occupancy=99)) == [1, 1, 1, 0, 0]


def test_a_threshold_frees_nothing_in_trinary_mode(load):
    with pytest.warns(HullnavWarning, match="free_thresh decides"):
        assert free(load(max_occupancy=50)) == [0, 0, 1]


@pytest.mark.parametrize(
    ("pixels", "changes", "cause"),
    [
        (row(0, 254), {}, "inside an obstacle (grey 0"),
        (row(255, 0), {"negate": 1}, "inside an obstacle (grey 255"),
        (row(205, 254), {}, "unknown space (grey 205 has occupancy 0.1961, which is not below"),
        (row(205, 254).astype(np.uint16) * 257, {}, "free_thresh 0.196"),
        (row((255, 255, 0), (255, 255, 255)), {}, "unknown space (grey 170"),
        (row((0, 0, 0, 0), (255, 255, 255, 255)), {}, "transparency"),
        (row((255, 254), (255, 255)), {"mode": "scale"}, "transparency"),
        (row(255, 0), {"mode": "raw"}, "in unknown space"),
    ],
)
def test_a_blocked_pixel_names_its_cause(load, pixels, changes, cause):
    white = np.broadcast_to(pixels[:, 1:], pixels.shape)
    assert cause in load(np.concatenate([white, pixels]), **changes).why_blocked(0.25, 0.25)


def test_an_image_that_is_all_transparent_says_so(load):
    with pytest.raises(InputError, match="transparency"):
        load(row((255, 200), (255, 200)))


def test_a_map_too_wide_is_refused(load):
    with pytest.raises(InputError, match="10,000 m across"):
        load(np.full((1, 300), 254, dtype=np.uint8), resolution=50)
