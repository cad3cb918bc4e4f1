import math

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from hullnav.errors import HullnavWarning, InputError
from hullnav.io.maps.load import load_map

pytestmark = pytest.mark.filterwarnings("error::hullnav.errors.HullnavWarning")

BALL = "<sphere><radius>0.5</radius></sphere>"
QUARTER = math.pi / 2


def box(size):
    return f"<box><size>{size}</size></box>"


def link(shape=BALL, inside="", collision="", name="link"):
    body = f'<collision name="c">{collision}<geometry>{shape}</geometry></collision>'
    return f'<link name="{name}">{inside}{body}</link>'


def model(inside=None, pose="0 0 0 0 0 0", name="thing", static="true"):
    inside = link() if inside is None else inside
    return f'<model name="{name}"><static>{static}</static><pose>{pose}</pose>{inside}</model>'


def include(uri, inside=""):
    return f"<include><uri>{uri}</uri>{inside}</include>"


def write(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<?xml version="1.0"?>\n<sdf version="1.9">{body}</sdf>')
    return path


@pytest.fixture
def load(tmp_path):
    path = tmp_path / "worlds" / "test.world"
    return lambda body: load_map(write(path, f'<world name="w">{body}</world>'))


def centres(world):
    return np.round([each.vertices.mean(axis=0) for each in world.obstacles], 6).tolist()


def surface(kind, rng):
    """The XML of a shape, and points on it that include its extremes."""
    sphere = rng.normal(size=(600, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    rim = 0.4 * sphere * (1, 1, 0) / np.linalg.norm(sphere[:, :2], axis=1, keepdims=True)
    ends = np.sign(sphere) * (0, 0, 0.75)
    size = "<radius>0.4</radius><length>1.5</length>"
    inside, points = {
        "box": ("<size>1 2 0.6</size>", np.sign(sphere) * (0.5, 1, 0.3)),
        "sphere": ("<radius>0.4</radius>", 0.4 * sphere),
        "cylinder": (size, rim + ends),
        "capsule": (size, 0.4 * sphere + ends),
        "cone": (size, rim * (ends[:, 2:] < 0) + ends),
        "ellipsoid": ("<radii>0.3 0.9 0.5</radii>", sphere * (0.3, 0.9, 0.5)),
    }[kind]
    return f"<{kind}>{inside}</{kind}>", points


@pytest.mark.parametrize("kind", ["box", "sphere", "cylinder", "capsule", "cone", "ellipsoid"])
def test_an_outline_holds_the_shape_and_little_more(load, kind):
    rng = np.random.default_rng(1)
    for tilt in (0, 2e-4, 0.01, 3, 3, 3):
        xml, points = surface(kind, rng)
        poses = np.hstack([rng.uniform(-0.1, 0.1, (3, 3)), rng.uniform(-1, 1, (3, 3))])
        poses *= (20, 20, 1, tilt, tilt, 3)
        poses[:2, :2] /= 20
        for pose in poses:
            points = Rotation.from_euler("xyz", pose[3:]).apply(points) + pose[:3]
        inner, middle, outer = (" ".join(map(str, pose)) for pose in poses)
        body = link(xml, f"<pose>{middle}</pose>", f"<pose>{inner}</pose>")
        (obstacle,) = load(model(body, outer)).obstacles
        core = shapely.MultiPoint(obstacle.vertices).convex_hull
        assert shapely.distance(core, shapely.points(points[:, :2])).max() <= obstacle.radius + 1e-9
        shadow = shapely.MultiPoint(points[:, :2]).convex_hull
        assert core.buffer(obstacle.radius).area < 1.08 * shadow.area


def test_a_polyline_is_its_convex_hull(load):
    points = "".join(f"<point>{xy}</point>" for xy in ("0 0", "2 0", "0.5 0.5", "0 2"))
    with pytest.warns(HullnavWarning, match="convex hull"):
        world = load(model(link(f"<polyline>{points}<height>1</height></polyline>")))
    assert world.clearance(2, 2, 9) == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize(
    "body",
    [
        model(model(pose="2 0 0 0 0 0"), f"1 0 0 0 0 {QUARTER}"),
        f'<model name="m"><pose degrees="true">1 0 0 0 0 90</pose>{model(pose="2 0 0 0 0 0")}'
        "</model>",
        '<model name="m"><pose rotation_format="quat_xyzw">1 0 0 0 0 1 1</pose>'
        f"{model(pose='2 0 0 0 0 0')}</model>",
        f'<model name="m"><pose relative_to="f">2 0 0 0 0 0</pose>{link()}</model>'
        f'<frame name="f"><pose>1 0 0 0 0 {QUARTER}</pose></frame>',
        model(
            '<link name="a"><pose>1 0 0 0 0 0</pose></link>'
            '<joint name="j"><child>a</child><pose>0 1 0 0 0 0</pose></joint>'
            '<frame name="f" attached_to="j"/>'
            + link(inside='<pose relative_to="f">0 1 0 0 0 0</pose>')
        ),
        model(
            link(BALL, "<pose>7 7 0 0 0 1</pose>", '<pose relative_to="__model__"/>'), "1 2 0 0 0 0"
        ),
        model(
            model('<link name="a"><pose>0 2 0 0 0 0</pose></link>', "1 0 0 0 0 0", "inner")
            + link(inside='<pose relative_to="inner::a"/>')
        ),
        '<model name="m" placement_frame="link"><pose>1 2 0 0 0 0</pose>'
        f"{link(inside='<pose>5 6 0 0 0 1</pose>')}</model>",
        '<!-- a -- b --><gz:extra gz:x="1"/>' + model(pose="1 2 0 0 0 0"),
    ],
)
def test_every_way_to_write_a_pose(load, body):
    assert centres(load(body)) == [[1, 2]]


def test_a_saved_state_blocks_both_places(load):
    state = (
        '<state><model name="thing"><pose>4 0 0 0 0 0</pose><scale>2 2 2</scale></model>'
        '<model name="still"><link name="link"><pose>0 9 0 0 0 0</pose></link></model></state>'
    )
    with pytest.warns(HullnavWarning, match="both places: thing$"):
        world = load(model() + model(pose="0 9 0 0 0 0", name="still") + state)
    assert centres(world) == [[0, 0], [4, 0], [0, 9]]
    assert world.obstacles[1].radius == 1


def test_floors_and_ceilings_are_not_obstacles(load):
    world = load(
        include("https://fuel.gazebosim.org/1.0/OpenRobotics/models/Ground Plane")
        + include("model://sun")
        + model(link(box("9 9 0.2")), "0 0 -0.1 0 0 0", "slab")
        + model(link(box("9 9 0.2")), "0 0 2.5 0 0 0", "ceiling")
        + model(link(box("1 1 0.02")), "1 0 0.01 0 0 0", "sill")
        + model(link(box("1 1 0.02")), "2 0 0.75 0 0 0", "table")
        + model(pose="3 0 5 0 0 0", name="dropped", static="false")
    )
    assert [each.name.split("::")[0] for each in world.obstacles] == ["sill", "table", "dropped"]


def test_low_headroom_is_warned_of(load):
    with pytest.warns(HullnavWarning, match="under 1 m tall.*beam"):
        assert not load(model(pose="0 0 2 0 0 0", name="beam")).obstacles


def test_heights_count_from_the_floor(load):
    ground = include("model://ground_plane", "<pose>0 0 -2 0 0 0</pose>")
    assert centres(load(ground + model(pose="1 2 -1.5 0 0 0"))) == [[1, 2]]


def test_a_raised_slab_under_everything_is_the_floor_and_its_edge_is_blocked(load):
    with pytest.warns(HullnavWarning, match="taken for the floor"):
        world = load(model(link(box("10 10 0.1")), name="slab") + model())
    assert [world.clearance(x, 0, 9) for x in (2, 4.5, 6)] == [1.5, 0.5, 0]
    platform = load(model(link(box("10 10 0.1")), name="slab") + model(pose="9 0 0 0 0 0"))
    assert platform.clearance(2, 0, 9) == 0


def test_a_lone_slab_is_the_floor_and_so_are_those_that_adjoin_it(load):
    ground, slab = include("model://ground_plane"), link(box("12 12 0.04"))
    with pytest.warns(HullnavWarning, match="taken for the floor"):
        assert load(ground + model(slab)).clearance(2, 2, 9) == 4
    porch = model(link(box("2 2 0.04")), "7 0 0 0 0 0", "porch")
    with pytest.warns(HullnavWarning, match="taken for the floor"):
        world = load(ground + model(slab) + porch)
    found = [world.clearance(x, y, 9) for x, y in [(6.5, 0), (7, 3), (9, 0)]]
    assert found == pytest.approx([1, 0, 0], abs=0.01)


def test_a_world_too_wide_is_refused_but_not_for_its_ground(load):
    with pytest.raises(InputError, match="10,000 m across"):
        load(model() + model(pose="0 20000 0 0 0 0", name="far"))
    ground = model(link(box("1e5 1e5 1")), "0 0 -0.5 0 0 0", "ground")
    assert load(ground + model()).area.half_length == 5.5


def test_the_robots_height_decides_what_it_passes_under(tmp_path):
    path = write(tmp_path / "beam.sdf", model(pose="0 0 2 0 0 0"))
    low, tall = (load_map(path, height=height) for height in (1.4, 1.6))
    assert (len(low.obstacles), low.headroom) == (0, 1.4)
    assert (len(tall.obstacles), tall.headroom) == (1, math.inf)
    with pytest.raises(InputError, match="height"):
        load_map(path, height=math.nan)


def test_a_vehicle_is_left_out_by_name(load):
    drive = '<plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive"/>'
    with pytest.warns(HullnavWarning, match="drive plugin.*rover"):
        world = load(model(link("<mesh/>") + drive, name="rover") + model(pose="1 2 0 0 0 0"))
    assert centres(world) == [[1, 2]]


def test_includes_are_found_and_overridden(load, tmp_path, monkeypatch):
    post = model(pose="0 5 0 0 0 0")
    write(tmp_path / "models/post/new.sdf", post)
    (tmp_path / "models/post/model.config").write_text(
        '<model><sdf version="1.9">old.sdf</sdf><sdf version="1.10">new.sdf</sdf></model>'
    )
    write(tmp_path / "far/away/model.sdf", model(include("model://post"), "1 0 0 0 0 0"))
    write(tmp_path / "worlds/near.sdf", post)
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(tmp_path / "far"))
    world = load(
        include("model://post")
        + include("model://away")
        + include("near.sdf", "<name>third</name><pose>3 0 0 0 0 0</pose>")
        + include(f"file://{tmp_path}/worlds/near.sdf", "<pose>4 0 0 0 0 0</pose>")
    )
    assert centres(world) == [[0, 5], [1, 5], [3, 0], [4, 0]]
    assert world.obstacles[2].name == "third::link::c"


def test_a_merged_include_lends_its_frames(load, tmp_path):
    write(tmp_path / "worlds/part.sdf", model('<frame name="f"><pose>1 2 0 0 0 0</pose></frame>'))
    merge = '<include merge="true"><uri>part.sdf</uri></include>'
    assert centres(load(model(merge + link(inside='<pose relative_to="f"/>')))) == [[1, 2]]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (model(link("<mesh><uri>wall.dae</uri></mesh>")), r"thing::link::c \(a mesh, wall.dae"),
        (model(link("<heightmap/>")), "heightmap"),
        (model(link("<plane><normal>1 0 0</normal></plane>")), "not a level floor"),
        (model(link("")), "no geometry"),
        (model(link("<cylinder/>")), "without <radius>"),
        (model(link(box("1 -1 1"))), "negative"),
        (model(link(box("1 1 nan"))), "3 finite"),
        (model(pose="1,5 0 0 0 0 0"), "6 finite"),
        (model(link(inside='<pose relative_to="nowhere"/>')), "no frames named 'nowhere'"),
        (model(link(inside='<pose relative_to="link"/>')), "relative to itself"),
        (model(link(inside='<pose relativeto="link"/>')), "unknown attribute"),
        (model("<pose/>"), "more than one <pose>"),
        ('<population name="cans"/>', "cans"),
        ("<xacro:wall/>", "run xacro"),
        ("<model>", "not valid XML.*line 2"),
        (include("https://example.invalid/models/Pallet"), "Pallet.*nothing is downloaded"),
        (include("model://absent"), "absent"),
        ("<model>" * 50 + "</model>" * 50, "nested more than"),
    ],
)
def test_what_cannot_be_read_is_named(load, body, message):
    with pytest.raises(InputError, match=message):
        load(body)


def test_endless_expansion_is_refused(load, tmp_path, monkeypatch):
    write(tmp_path / "worlds/loop.sdf", model(include("loop.sdf")))
    with pytest.raises(InputError, match="includes itself"):
        load(include("loop.sdf"))
    monkeypatch.setattr("hullnav.io.maps.sdf.models.MAX_PARTS", 1000)
    for level in range(9):
        write(tmp_path / f"worlds/{level}.sdf", model(include(f"{level + 1}.sdf") * 9))
    write(tmp_path / "worlds/9.sdf", model())
    with pytest.raises(InputError, match="more than 1,000"):
        load(include("0.sdf"))
    (tmp_path / "bomb.sdf").write_text('<!DOCTYPE sdf [<!ENTITY a "aa">]><sdf>&a;</sdf>')
    with pytest.raises(InputError, match="entity"):
        load_map(tmp_path / "bomb.sdf")


def test_real_worlds(data_dir):
    folder = data_dir / "sdf"
    assert len(load_map(folder / "gz_sim_examples/shapes.sdf").obstacles) == 6
    assert len(load_map(folder / "turtlebot4_maze/maze.sdf").obstacles) == 40
    stage = load_map(folder / "turtlebot3/worlds/turtlebot3_dqn_stage2.world")
    assert stage.clearance(0, 0, 9) == pytest.approx(math.sqrt(2) - 0.15)
    for name, message in [
        ("turtlebot3/worlds/turtlebot3_world.world", "hexagon.dae"),
        ("husarion_office/husarion_office.sdf", "a mesh"),
        ("gz_sim_examples/tracked_vehicle_simple.sdf", "Euro pallet"),
    ]:
        with pytest.raises(InputError, match=message):
            load_map(folder / name)
