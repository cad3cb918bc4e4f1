import math
from itertools import product

import numpy as np
import pytest
import shapely
import trimesh
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from hullnav.errors import HullnavWarning, InputError
from hullnav.io.maps.load import load_map
from hullnav.model.maps.map import Map
from tests.library.io.maps.test_sdf import include, link, model, write

pytestmark = pytest.mark.filterwarnings("error::hullnav.errors.HullnavWarning")

GROUND = include("model://ground_plane")
FUEL = "https://fuel.gazebosim.org/1.0/OpenRobotics/models/Big Crate"


def block(low, high):
    return trimesh.creation.box(bounds=[low, high]).triangles


CUBE = block((0, 0, 0), (1, 1, 1))


def mesh(uri, inside="", attributes=""):
    return link(f"<mesh {attributes}><uri>{uri}</uri>{inside}</mesh>")


def obj(triangles):
    """With relative indices, as files that were joined together have."""
    face = "v {} {} {}\n" * 3 + "f -3 -2 -1\n"
    return "".join(face.format(*each.ravel()) for each in triangles)


def ascii_stl(triangles):
    facet = "facet normal 0 0 0\n outer loop\n" + "  vertex {} {} {}\n" * 3 + " endloop\nendfacet\n"
    facets = "".join(facet.format(*each.ravel()) for each in triangles)
    return f"solid a vertex of my own\n{facets}endsolid a vertex of my own\n"


def binary_stl(triangles):
    facets = np.zeros(len(triangles), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("_", "<u2")])
    facets["at"] = triangles
    return b"solid".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def dae(triangles, asset="", transforms=""):
    """With a material that does not exist, and the geometry in a library's node."""
    count, numbers = len(triangles), " ".join(map(str, triangles.ravel()))
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
    <asset>{asset}</asset>
    <library_geometries><geometry id="g"><mesh>
      <source id="s"><float_array id="a" count="{9 * count}">{numbers}</float_array>
        <technique_common><accessor source="#a" stride="3">{axes}</accessor></technique_common>
      </source>
      <vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
      <triangles count="{count}"><input semantic="VERTEX" source="#v" offset="0"/>
        <p>{" ".join(map(str, range(3 * count)))}</p></triangles>
    </mesh></geometry></library_geometries>
    <library_nodes><node id="n"><instance_geometry url="#g"><bind_material><technique_common>
      <instance_material symbol="m" target="#absent"/>
    </technique_common></bind_material></instance_geometry></node></library_nodes>
    <library_visual_scenes><visual_scene id="w">
      <node>{transforms}<instance_node url="#n"/></node>
    </visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#w"/></scene></COLLADA>"""


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))

    def load(content=CUBE, name="m.obj", body=None, height=0.5):
        save(tmp_path / name, obj(content) if isinstance(content, np.ndarray) else content)
        world = f"<world>{model(mesh(name)) if body is None else body}</world>"
        return load_map(write(tmp_path / "w.sdf", world), height=height)

    return load


def covered(world):
    hulls = [shapely.MultiPoint(each.vertices).convex_hull for each in world.obstacles]
    return shapely.union_all(shapely.buffer(hulls, [each.radius for each in world.obstacles]))


def assert_covers(world, *rectangles):
    truth = shapely.union_all([shapely.box(*each) for each in rectangles])
    assert covered(world).covers(truth)
    assert truth.buffer(0.025).covers(covered(world))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.obj", obj(CUBE)),
        ("m.OBJ", "\ufeff" + obj(CUBE).replace(" ", "\t").replace("\n", " # note\r\n  ")),
        ("m.stl", ascii_stl(CUBE)),
        ("m.stl", ascii_stl(CUBE[:2]).upper() + ascii_stl(CUBE[2:])),
        ("m.stl", binary_stl(CUBE)),
        ("m.STL", binary_stl(CUBE) + b"\0\0"),
        ("m.dae", dae(CUBE)),
        ("m.dae", dae(CUBE / 0.0254, '<unit meter="0.0254"/><up_axis>Z_UP</up_axis>')),
        (
            "m.dae",
            dae(
                CUBE * 50,
                '<unit name="cm" meter="0.01"/>',
                "<translate>100 0 0</translate><rotate>0 0 2 90</rotate><scale>2 2 2</scale>",
            ),
        ),
    ],
    ids=range(9),
)
def test_every_format_gives_the_same_square(load, name, content):
    world = load(content, name)
    assert_covers(world, (0, 0, 1, 1))
    assert [len(each.vertices) for each in world.obstacles] == [4]


def test_the_up_axis_is_ignored_as_gazebo_ignores_it(load):
    with pytest.warns(HullnavWarning, match="up_axis.*m.dae"):
        world = load(dae(block((0, 0, 0), (1, 3, 2)), "<up_axis>Y_UP</up_axis>"), "m.dae")
    assert_covers(world, (0, 0, 1, 3))


def test_transforms_that_gazebo_reorders_block_both_places(load):
    turned = dae(CUBE, transforms="<rotate>0 0 1 180</rotate><translate>3 0 0</translate>")
    with pytest.warns(HullnavWarning, match="both places"):
        assert_covers(load(turned, "m.dae"), (-4, -1, -3, 0), (2, -1, 3, 0))


@pytest.mark.parametrize("seed", range(6))
def test_the_shadow_holds_all_that_is_within_the_height_and_little_more(load, seed):
    rng = np.random.default_rng(seed)
    clouds = [rng.normal(size=(12, 3)) * rng.uniform(0.05, 0.8, 3) for _ in range(6)]
    clouds = [cloud + rng.uniform(-1, 1, 3) for cloud in clouds]
    triangles = np.concatenate([trimesh.convex.convex_hull(each).triangles for each in clouds])
    pose, scale = rng.uniform(-1, 1, 6) * (50, 50, 0.3, 3, 3, 3), rng.uniform(0.5, 2, 3)
    scale[0] *= (-1) ** seed
    collision = mesh("m.obj", f"<scale>{' '.join(map(str, scale))}</scale>")
    world = load(triangles, body=GROUND + model(collision, " ".join(map(str, pose))), height=0.3)

    # The shadow of each convex part in the band, from its extreme points in many directions.
    shadows = []
    for cloud in clouds:
        faces = ConvexHull(Rotation.from_euler("xyz", pose[3:]).apply(cloud * scale) + pose[:3])
        limits = (faces.equations[:, :3], -faces.equations[:, 3])
        band = [(None, None), (None, None), (0.005, 0.3)]
        angles = np.linspace(0, math.tau, 24, endpoint=False)
        ends = [linprog((math.cos(a), math.sin(a), 0), *limits, bounds=band).x for a in angles]
        if ends[0] is not None:
            shadows.append(shapely.MultiPoint(np.array(ends)[:, :2]).convex_hull)
    truth = shapely.union_all(shadows)
    assert covered(world).covers(truth)
    assert covered(world).area < truth.buffer(0.03).area


@pytest.mark.parametrize(
    "solid",
    [
        CUBE,
        CUBE[:, ::-1],
        np.concatenate([CUBE[::2], CUBE[1::2, ::-1]]),
        np.concatenate([CUBE, CUBE[:, ::-1]]),
        np.concatenate([CUBE, CUBE]),
        np.concatenate([CUBE, CUBE + np.array([0, 0, 1])]),
        np.concatenate([CUBE, block((0.2, 0.2, -1), (0.8, 0.8, 3))]),
        CUBE[CUBE[..., 2].max(axis=1) > 0],
    ],
    ids=["plain", "inverted", "mixed", "two-sided", "twice", "stacked", "overlap", "bottomless"],
)
def test_a_solid_taller_than_the_robot_is_filled(load, solid):
    assert_covers(load(solid), (0, 0, 1, 1))


def test_a_closed_room_stays_empty_and_its_pillar_is_filled(load):
    shell = [block((-4, -4, -0.2), (4, 4, 3)), block((-3, -3, 0), (3, 3, 2.8))[:, ::-1]]
    world = load(np.concatenate([*shell, CUBE]))
    assert [world.clearance(x, 0.5, 9) for x in (-3.5, -1.5, 0.5)] == pytest.approx(
        [0, 1.5, 0], abs=0.005
    )


def test_a_doorway_in_one_concave_face_is_open_to_those_who_fit(load):
    outline = [(0, 0), (2, 0), (2, 1.5), (3, 1.5), (3, 0), (5, 0), (5, 3), (0, 3)]
    wall = "".join(f"v {x} 0 {z}\n" for x, z in outline) + "f 1/1 2/1 3/1 4/1 5/1 6/1 7/1 8/1"
    assert load(wall, height=1.4).clearance(2.5, 0, 9) == pytest.approx(0.5, abs=0.005)
    assert load(wall, height=1.6).clearance(2.5, 0, 9) == 0
    with pytest.warns(HullnavWarning, match="under 1 m tall"):
        load(wall, height=1.0)


def test_a_fine_mesh_gives_few_obstacles(load):
    ring = trimesh.creation.annulus(2.9, 3.0, 4.0, sections=720)
    world = load(binary_stl(ring.triangles), "m.stl")
    assert world.clearance(0, 0, 9) == pytest.approx(2.89, abs=0.01)
    assert len(world.obstacles) < 80
    assert sum(len(each.vertices) for each in world.obstacles) < 500


def test_a_map_read_for_a_low_robot_refuses_a_tall_one_even_once_stored(load):
    segments = [block((x, y, 0), (x + 0.1, y + 0.1, 0.7)) for x, y in product((0, 0.9), repeat=2)]
    table = np.concatenate([*segments, block((0, 0, 0.7), (1, 1, 0.75))])
    low = Map.from_dict(load(table).to_dict())
    assert low.clearance(0.5, 0.5, 9) > 0.5
    low.check_height(0.5)
    with pytest.raises(InputError, match=r"over 0.5 m up.*height=0.8"):
        low.check_height(0.8)
    whole = load(table, height=0.8)
    assert whole.clearance(0.5, 0.5, 9) == 0
    whole.check_height(5)


def test_what_will_fall_into_the_way_is_blocked(load):
    arch = np.concatenate([block((0, 0, 0), (0.1, 1, 0.3)), block((0, 0, 0.3), (1, 1, 0.4))])
    for z in (0.3, 4):
        world = load(arch, body=model(mesh("m.obj"), f"0 0 {z} 0 0 0", static="false"))
        assert_covers(world, (0, 0, 1, 1))


def test_copies_of_a_mesh_are_placed_apart(load):
    poses = ["0 0 0 0 0 0", f"5 0 0 0 0 {math.pi / 2}", f"9 0 0 {math.pi / 2} 0 0", "0 9 2 0 0 0"]
    body = "".join(model(mesh("m.obj"), pose, f"m{n}") for n, pose in enumerate(poses))
    world = load(CUBE * (1, 2, 3), body=body)
    assert_covers(world, (0, 0, 1, 2), (3, 0, 5, 1), (9, -3, 10, 0))


def test_what_gazebo_may_collide_with_is_blocked_too(load):
    two = np.concatenate([CUBE, CUBE + np.array([3, 0, 0])])
    hull = mesh("m.obj", attributes='optimization="convex_hull"')
    assert_covers(load(two, body=model(hull)), (0, 0, 4, 1))
    with pytest.warns(HullnavWarning, match="whole mesh"):
        world = load(two, body=model(mesh("m.obj", "<submesh><name>a</name></submesh>")))
    assert_covers(world, (0, 0, 1, 1), (3, 0, 4, 1))


def test_a_floor_in_a_mesh_is_the_floor_and_its_gaps_are_blocked(load):
    floors = [block((0, 0, 0), (8, 4, 0.05)), block((0, 4, 0), (4, 8, 0.05))]
    with pytest.warns(HullnavWarning, match="taken for the floor"):
        world = load(np.concatenate([*floors, CUBE]), body=GROUND + model(mesh("m.obj")))
    found = [world.clearance(x, y, 9) for x, y in [(0.5, 0.5), (6, 2), (2, 6), (6, 6), (9, 2)]]
    assert found == pytest.approx([0, 2, 2, 0, 0], abs=0.02)
    assert "no floor" in world.why_blocked(6, 6)


def test_the_underside_of_a_block_is_no_floor(load):
    assert_covers(load(block((0, 0, 0.05), (6, 6, 2))), (0, 0, 6, 6))


def test_a_mesh_is_found_beside_the_model_that_names_it(load, tmp_path):
    save(tmp_path / "models/crate/meshes/m.obj", obj(CUBE * 2))
    save(tmp_path / "meshes/m.obj", obj(CUBE))
    for uri in ("meshes/m.obj", "model://crate/meshes/m.obj", "package://crate/meshes/m.obj"):
        write(tmp_path / "models/crate/model.sdf", model(mesh(uri)))
        assert_covers(load(body=include("model://crate")), (0, 0, 2, 2))


@pytest.mark.parametrize("cache", [".gz/fuel", ".ignition/fuel", "elsewhere"])
def test_fuel_models_come_from_gazebos_cache(load, tmp_path, monkeypatch, cache):
    monkeypatch.setenv("GZ_FUEL_CACHE_PATH", str(tmp_path / "elsewhere"))
    for version in (2, 10):
        folder = tmp_path / cache / f"fuel.gazebosim.org/openrobotics/models/big crate/{version}"
        save(folder / "meshes/Crate.obj", obj(CUBE * version))
        write(folder / "model.sdf", model(mesh("model://Big Crate/meshes/Crate.obj")))
    for body, side in [
        (include(FUEL), 10),
        (include(FUEL.replace(" ", "%20").replace("gazebosim", "ignitionrobotics") + "/2"), 2),
        (model(mesh(f"{FUEL}/tip/files/meshes/Crate.obj")), 10),
        (model(mesh(f"{FUEL}/2/files/meshes/Crate.obj")), 2),
    ]:
        assert_covers(load(body=body), (0, 0, side, side))
    with pytest.raises(InputError, match=r"Fuel cache.*gz fuel download.*Big Crate/3"):
        load(body=model(mesh(f"{FUEL}/3/files/meshes/Crate.obj")))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.stl", binary_stl(CUBE)[:-20], "damaged"),
        ("m.stl", ascii_stl(CUBE) + ascii_stl(CUBE)[:300], "cut short"),
        ("m.stl", ascii_stl(CUBE).replace("vertex 1.0", "vertex 1,0", 1), "three numbers"),
        ("m.stl", binary_stl(CUBE * math.nan), "not finite"),
        ("m.stl", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("m.obj", "v 0 0 0\nv 1 0 0\nf 1 2 3", "beyond its 2"),
        ("m.obj", "v 0 0 0\nv 1,5 0 0", "line 2"),
        ("m.obj", "v 0 0 0\ncstype bezier", "line 2"),
        ("m.obj", "v 0 0 0", "no faces"),
        ("m.obj", obj(CUBE * 20_000), "10,000 m across.*metres"),
        ("m.dae", dae(CUBE)[:-30], "not valid XML"),
        ("m.dae", dae(CUBE).replace('url="#g"', 'url="#h"'), "damaged"),
        ("m.dae", dae(CUBE).replace(" 33 34 35", ""), "fewer faces"),
        ("m.dae", dae(CUBE).replace("1.0", "NaN", 1), "not finite"),
        ("m.dae", dae(CUBE).replace("instance_geometry", "instance_controller"), "skinned"),
        ("m.dae", dae(CUBE, '<unit meter="0,01"/>'), "<unit>"),
        ("m.glb", b"glTF", "only STL, OBJ and COLLADA"),
    ],
    ids=range(17),
)
def test_a_mesh_is_read_whole_or_not_at_all(load, name, content, message):
    with pytest.raises(InputError, match=f"thing::link::c.*{message}"):
        load(content, name)
