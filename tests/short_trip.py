"""A short trip with a record. `python -m tests.short_trip FILE` writes one."""

import sys

import numpy as np

import hullnav
from hullnav.sim.clutter import box
from hullnav.sim.guided_trip import guide
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator
from tests.unicycle import two_rooms

START, GOAL = (-3.0, -1.0, 0.4), (-1.5, -1.0, 1.0)
SCENE = Scene(
    lasers=(Laser(beams=360, rate=5),),
    clutter=(box(-2.2, -1.6, 0.3, 0.3),),
    drift=Drift(0.01, 0.01, start=(0.0, 0.0, 0.0)),
    localizer=Localizer(0.01),
)


class OnRos(hullnav.Navigator):
    def see(self, t, ranges, **layout):
        super().see(t, ranges.astype(np.float32), **layout)


def drive(model, record, kind=OnRos, scene=SCENE, **limits):
    navigator = kind(model, two_rooms(), record=record)
    navigator.go_to(GOAL, **limits)
    simulator = Simulator(two_rooms(), START, scene=scene)
    trip = guide(navigator, simulator, time_limit=30)
    navigator.close()
    return trip


if __name__ == "__main__":
    # Slowly, so that a filter that becomes tighter still certifies it.
    print(drive(hullnav.learn(hullnav.collect()), sys.argv[1], max_speed=0.3).ending)
    print(hullnav.verify_record(sys.argv[1]))
