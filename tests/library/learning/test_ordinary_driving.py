"""Learning from a path follower's trips, which were never meant to excite anything."""

import math
from pathlib import Path

import numpy as np
import pytest

import hullnav
from hullnav.cli.main import main
from hullnav.sim.simulator import Simulator
from tests.library.io.logs.recorder import EPOCH, Recorder
from tests.library.learning.bases import FORWARDS, REST, commands, learn, played
from tests.unicycle import Unicycle, two_rooms

NAV2 = Path(__file__).parents[1] / "io/robots/trolley_nav2.yaml"
PERIOD = 0.05
ROUTES = (
    [(2, 0), (3.5, 1.5), (5, 1.5)],
    [(5, -1), (3.5, -2.5), (3.5, -4)],
    [(6, -4), (7, -2.5), (9, -2.5)],
    [(9, 0), (7.5, 1.5), (7.5, 3)],
    [(10, 3), (11.5, 1.5), (13, 1.5)],
    [(11, 0), (9, 0.5), (8, -1)],
)


def pursue(simulator, route):
    """Yield pure pursuit's twists: it turns to face its path, and slows near the goal."""
    corners = np.array([simulator.true_pose[:2], *route]) @ (1, 1j)
    path = np.concatenate(np.linspace(corners[:-1], corners[1:], 50).T)
    while True:
        _, x, y, yaw = simulator.measure()
        ways = (path - complex(x, y)) * np.exp(-1j * yaw)
        if abs(ways[-1]) < 0.1:
            return
        ahead = ways[abs(ways).argmin() :]
        carrot = next((way for way in ahead if abs(way) > 0.6), ahead[-1])
        v = 0.35 * min(abs(ways[-1]) / 0.8, 1)
        if abs(np.angle(carrot)) > math.pi / 4:
            yield 0.0, math.copysign(1.0, carrot.imag)
        else:
            yield v, 2 * v * carrot.imag / abs(carrot) ** 2


def record(folder, robot):
    """Return a bag as Nav2 leaves it: smoothed commands, silence between goals, and no odometry."""
    recorder, simulator = Recorder(folder, "mcap"), Simulator(robot=robot)
    recorder.transforms(0, ("base_footprint", "base_link", 0, 0, 0), topic="/tf_static")
    twist, most = np.zeros(2), PERIOD * np.array([robot.max_acceleration, 2.0])
    for route in ROUTES:
        for part in (pursue(simulator, route), [(0.0, 0.0)] * 20, [None] * 80):
            for wanted in part:
                if wanted:
                    twist += np.clip(wanted - twist, -most, most)
                    for topic, sent in (("/cmd_vel_nav", wanted), ("/cmd_vel", twist)):
                        message = recorder.twist(*sent)
                        recorder.messages.append((EPOCH + simulator.time, topic, message))
                simulator.advance(*twist, PERIOD)
                stamp, *pose = simulator.measure()
                recorder.transforms(stamp, ("odom", "base_footprint", *pose))
    return recorder.write()


@pytest.mark.filterwarnings("ignore:.*assumed")
def test_a_bag_of_nav2s_driving_gives_a_model_that_keeps_its_promise(tmp_path, capsys):
    bag, out = record(tmp_path, hullnav.load_robot(NAV2)), tmp_path / "model.json"
    assert main(["learn", str(bag), "--robot", str(NAV2), "--out", str(out), "--no-plot"]) == 0
    assert "The log lacks brisk stops" in " ".join(capsys.readouterr().out.split())
    plan = hullnav.Planner(hullnav.load_model(out), two_rooms(1.4)).plan((-2, -1, 0), (2, 1, 0))
    trip = hullnav.simulate(plan)
    assert (trip.ending.status, trip.contact, trip.verdict.set_exits) == ("arrived", False, 0)


def test_a_refusal_lists_every_manoeuvre_that_is_lacking():
    leftwards = [REST, (0.5, 0, 3), (0.5, 0.8, 2), (0.5, 0, 2), REST, (0, 0.8, 2)] * 4
    with pytest.raises(hullnav.NotCertifiableError) as refusal:
        learn(played(Unicycle(), commands(leftwards)))
    assert (
        "two: slow driving; slow turning; a bend to the right at speed; a steady right turn that "
        "begins from straight and ends straight; a turn on the spot to the right (optional)."
    ) in str(refusal.value)


def test_recording_the_brisk_ramps_that_were_lacking_ends_the_advice():
    slow = [(v, omega, seconds + 3) for v, omega, seconds in FORWARDS]
    gentle = played(Unicycle(), commands([REST, *slow * 2], ((1, 0.25), (4, 4))))
    assert any("lacks brisk stops that" in line for line in learn(gentle).findings)
    brisk = played(Unicycle(), commands([REST, (0.85, 0, 2)] * 3 + [REST] * 2, ((1, 1), (4, 4))))
    assert not any("lacks" in line for line in learn(gentle, brisk).findings)
