"""What is decided before Gazebo starts. tests/gazebo has the tests that run it."""

import pytest
from hullnav_bringup.gazebo.robot import robot_for
from hullnav_bringup.gazebo.server import search_paths, server_command
from hullnav_bringup.gazebo.setups import ROBOT

from hullnav import InputError

SENSORS = '<plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors"/>'
OLD_SENSORS = (
    '<plugin filename="libignition-gazebo-sensors-system.so" '
    'name="ignition::gazebo::systems::Sensors"/>'
)
PHYSICS = '<plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>'
CLASSIC = '<plugin filename="libgazebo_ros_state.so" name="state"/>'
VARIABLES = ("GZ_SIM_SERVER_CONFIG_PATH", "IGN_GAZEBO_SERVER_CONFIG_PATH")


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def include(name, inside=""):
    return f"<include><uri>model://{name}</uri>{inside}</include>"


@pytest.fixture
def brings_sensors(tmp_path, monkeypatch):
    """Return whether the robot brings the Sensors system to a world with this content."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for variable in VARIABLES:
        monkeypatch.delenv(variable, raising=False)
    models = {"camera": SENSORS, "pole": include("camera"), "ring": include("ring"), "crate": ""}
    for name, content in models.items():
        model = f'<sdf version="1.7"><model name="{name}">{content}</model></sdf>'
        write(tmp_path / "models" / name / "model.sdf", model)

    def ask(content):
        world = f'<sdf version="1.7"><world name="world">{content}</world></sdf>'
        robot = robot_for(write(tmp_path / "world.sdf", world), ROBOT)
        assert "gpu_lidar" in robot
        assert "systems::DiffDrive" in robot
        return "systems::Sensors" in robot

    return ask


@pytest.mark.parametrize(
    "content",
    [
        "",
        f"<!-- {SENSORS} -->",
        f"<!-- An old -- comment. -->{PHYSICS}",
        f"<gui>{SENSORS}</gui>",
        '<plugin filename="mine" name="my::systems::SensorsOfMine"/>',
        include("crate") + include("ring") + include("absent"),
    ],
)
def test_the_robot_brings_the_sensors_system_to_a_world_without_one(brings_sensors, content):
    assert brings_sensors(content)


@pytest.mark.parametrize(
    "content",
    [
        SENSORS,
        OLD_SENSORS,
        '<plugin filename="libgz-sim8-sensors-system.so" name=""/>',
        f'<model name="camera">{SENSORS}</model>',
        include("crate", SENSORS),
        include("pole"),
    ],
)
def test_it_never_brings_a_second(brings_sensors, content):
    assert not brings_sensors(content)


@pytest.mark.parametrize("variable", [*VARIABLES, None])
def test_the_server_configuration_counts_for_a_world_with_no_systems(
    brings_sensors, tmp_path, monkeypatch, variable
):
    file = tmp_path / ("own.config" if variable else ".gz/sim/8/server.config")
    write(file, f"<server_config><plugins>{SENSORS}</plugins></server_config>")
    if variable:
        monkeypatch.setenv(variable, str(file))
    assert not brings_sensors("")
    assert not brings_sensors(CLASSIC)
    assert brings_sensors(PHYSICS)


def test_gazebo_finds_the_models_and_plugins_that_packages_export(tmp_path, monkeypatch):
    write(tmp_path / "share/ament_index/resource_index/packages/depot", "")
    export = '<gazebo_ros gazebo_model_path="${prefix}/models" plugin_path="${prefix}/lib"/>'
    write(tmp_path / "share/depot/package.xml", f"<package><export>{export}</export></package>")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", "/own")
    paths = search_paths()
    assert paths["GZ_SIM_RESOURCE_PATH"] == f"/own:{tmp_path}/share/depot/models"
    assert paths["GZ_SIM_SYSTEM_PLUGIN_PATH"].endswith(f"{tmp_path}/share/depot/lib")


def test_a_missing_gazebo_is_named_with_its_remedy(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="ros-jazzy-ros-gz"):
        server_command(tmp_path / "world.sdf", True)
