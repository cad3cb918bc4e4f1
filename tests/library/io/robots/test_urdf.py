import json
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import hullnav
from hullnav import HullnavWarning, InputError, load_robot
from hullnav.cli.main import main
from tests.unicycle import excited_rows

TROLLEY = Path(__file__).with_name("trolley.urdf")
TEXT = TROLLEY.read_text()
LIMITS = "max_speed: 0.5\nmax_yaw_rate: 2\nmax_acceleration: 1\nmax_yaw_acceleration: 3\n"


@pytest.fixture
def read(tmp_path):
    def read(text, keys=""):
        (tmp_path / "body.urdf").write_text(text)
        (tmp_path / "robot.yaml").write_text(f"urdf: body.urdf\n{LIMITS}{keys}")
        return load_robot(tmp_path / "robot.yaml")

    return read


def part(shape, name="part", parent="base_link", kind="fixed", joint="", origin=""):
    return (
        f'<link name="{name}"><collision>{origin}<geometry>{shape}</geometry></collision></link>'
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>'
        f"{joint}</joint>"
    )


def trolley_with(*parts):
    return TEXT.replace("</robot>", f"{''.join(parts)}</robot>")


def bounds(robot):
    return pytest.approx(shapely.Polygon(robot.footprint).bounds, abs=1e-3)


def test_the_footprint_holds_the_deck_and_the_wheels(read):
    robot = read(TEXT)
    assert bounds(robot) == (-0.1, -0.2, 0.3, 0.2)
    assert (robot.name, robot.height, robot.max_speed) == ("trolley", 1.0, 0.5)
    assert bounds(read(TEXT, "footprint_padding: 0.02")) == (-0.12, -0.22, 0.32, 0.22)


def test_a_mast_raises_the_height(read):
    mast = part('<cylinder radius="0.02" length="1.4"/>', joint='<origin xyz="0 0 0.7"/>')
    assert read(trolley_with(mast)).height == pytest.approx(1.48, abs=0.011)


def test_base_frames_that_differ_must_be_chosen_from(read):
    text = TEXT.replace('xyz="0 0 0.08"', 'xyz="0.3 0 0.08" rpy="0 0 3.141592653589793"')
    with pytest.raises(InputError, match="base_footprint is not straight above or below"):
        read(text)
    assert bounds(read(text, "base_frame: base_link")) == (-0.1, -0.2, 0.3, 0.2)
    assert bounds(read(text, "base_frame: base_footprint")) == (0.0, -0.2, 0.4, 0.2)
    assert bounds(read(TEXT.replace('"base_', '"one/base_'))) == (-0.1, -0.2, 0.3, 0.2)


@pytest.mark.filterwarnings("ignore:.*joints can reach")
@pytest.mark.parametrize("seed", range(6))
def test_every_shape_is_held_at_every_position_of_the_joints(read, seed):
    random = np.random.default_rng(seed)
    balls = random.normal(size=(4000, 3))
    balls /= np.linalg.norm(balls, axis=1, keepdims=True)
    rims = balls[:, :2] / np.linalg.norm(balls[:, :2], axis=1, keepdims=True)
    shape, points = [
        ('<box size="0.2 0.4 0.6"/>', np.sign(balls) * (0.1, 0.2, 0.3)),
        ('<sphere radius="0.2"/>', 0.2 * balls),
        ('<cylinder radius="0.2" length="0.6"/>', np.c_[0.2 * rims, 0.3 * np.sign(balls[:, 2])]),
    ][seed % 3]

    def placed(points):
        xyz, rpy = random.uniform(-0.5, 0.5, 3), random.uniform(-3, 3, 3)
        origin = '<origin xyz="{} {} {}" rpy="{} {} {}"/>'.format(*xyz, *rpy)
        return Rotation.from_euler("xyz", rpy).apply(points) + xyz, origin

    points, origin = placed(points)
    links = []
    for index, kind in enumerate(random.permutation(["revolute", "prismatic", "fixed"])):
        axis = random.normal(size=3)
        motion = random.uniform(-0.3, 0.9, (len(points), 1)) * axis / np.linalg.norm(axis)
        if kind != "fixed":
            slides = kind == "prismatic"
            points = points + motion if slides else Rotation.from_rotvec(motion).apply(points)
        points, joint = placed(points)
        joint += '<axis xyz="{} {} {}"/><limit lower="-0.3" upper="0.9"/>'.format(*axis)
        link = part(shape, f"p{index}", f"p{index + 1}", kind, joint, origin)
        links.append(link if index == 0 else f'<link name="p{index}"/>{link.split("</link>")[1]}')
    robot = read(f'<robot><link name="p3"/>{"".join(links)}</robot>', "base_frame: p3")
    footprint, sampled = shapely.Polygon(robot.footprint), shapely.MultiPoint(points[:, :2])
    assert footprint.covers(sampled)
    assert footprint.area < 1.15 * sampled.convex_hull.area
    assert len(robot.footprint) <= 32


def test_a_mesh_is_found_in_its_package_and_scaled(read, tmp_path, monkeypatch):
    folder = tmp_path / "install/share/parts"
    folder.mkdir(parents=True)
    trimesh.creation.box((1000, 200, 100)).export(folder / "bar.stl")
    text = trolley_with(part('<mesh filename="package://parts/bar.stl" scale="1e-3 3e-3 1e-3"/>'))
    with pytest.raises(InputError, match=r"link 'part': the mesh .* source the workspace"):
        read(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert bounds(read(text)) == (-0.5, -0.3, 0.5, 0.3)


def test_a_swinging_arm_and_a_part_that_is_only_seen_are_warned_of(read):
    arm = part('<box size="1 0.1 0.1"/>', kind="continuous", joint='<axis xyz="0 0 1"/>')
    with pytest.warns(HullnavWarning, match="all that the joints can reach"):
        assert read(trolley_with(arm)).reach() == pytest.approx(0.505, abs=0.003)
    with pytest.warns(HullnavWarning, match="no <collision>: part"):
        read(trolley_with(arm.replace("collision", "visual")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (trolley_with("<xacro:wheel/>"), "expand it with `xacro .*body.urdf > expanded.urdf`"),
        (TEXT.replace("0.18", "${track}"), "it is xacro"),
        (TEXT.replace("0.18", "0,18"), "joint 'right': xyz must be 3 finite"),
        (TEXT.replace("0.4 0.3 0.1", "400 300 100"), "give it in metres"),
        (TEXT.replace("collision", "visual"), "no link has a <collision>"),
        (TEXT.replace("base_", "hull_"), "no link base_link or base_footprint; name the link"),
        (TEXT.replace("continuous", "floating"), "its type is 'floating'"),
        (TEXT.replace("continuous", "revolute"), "has no <limit>"),
        (TEXT.replace("rpy=", "quat_xyzw="), "only xyz and rpy"),
        (TEXT.replace('child link="left_wheel"', 'child link="left"'), "'left', is no link"),
        (trolley_with('<link name="stray"/>'), "roots are base_footprint, stray"),
        (trolley_with(part('<sphere radius="1"/>', parent="part")), "one tree"),
        (trolley_with(part("<cone/>")), "<cone> is no box"),
        (TEXT[:400], "not valid XML"),
        ("<sdf/>", "a URDF holds <robot>"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_bad_urdf_names_its_fault(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_urdf_alone_asks_for_its_limits(read):
    with pytest.raises(InputError, match=r"`urdf: trolley\.urdf` and max_speed"):
        load_robot(TROLLEY)
    with pytest.raises(InputError, match="either urdf"):
        read(TEXT, "robot_radius: 0.1")


def test_learning_takes_the_limits_from_the_log_and_writes_the_robot(tmp_path, capsys):
    log = hullnav.Log.from_rows(excited_rows())
    hullnav.save_log(log, tmp_path / "log.csv")
    words = ["learn", f"{tmp_path}/log.csv", "--robot", str(TROLLEY), "--no-plot", "--json"]
    assert main([*words, "--out", f"{tmp_path}/model.json"]) == 0
    robot = load_robot(json.loads(capsys.readouterr().out)["files"]["robot"])
    assert robot == hullnav.load_model(tmp_path / "model.json").robot
    assert robot == hullnav.learn(log, TROLLEY).robot
    assert robot.max_speed == pytest.approx(abs(log.commands[:, 0]).max(), abs=0.01)
