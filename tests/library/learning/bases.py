"""Bases with one quirk each, and the scripts that they are driven by."""

import math

import numpy as np

import hullnav
from tests.unicycle import Unicycle, host, scripted_rows

REST = (0, 0, 1.5)
STEPS = ((99, 99), (99, 99))
FORWARDS = [(0.85, 0, 2), REST, (0.2, 0, 2), REST, (0, 1.5, 1.5), REST, (0, -1.5, 1.5), REST]
for side in (1, -1):
    FORWARDS += [(0.85, 0.7 * side, 2), REST, (0.4, 1.5 * side, 1.5), (0.3, 0.3 * side, 2), REST]


def commands(moves, rates=STEPS):
    return scripted_rows(Unicycle(), moves, rates)[:, 4:]


def played(base, *scripts):
    rows = []
    for v, omega in np.vstack(scripts):
        rows.append((base.time, *base.measure(), v, omega))
        base.advance(v, omega)
    return np.array(rows)


def excited(base, robot="rosbot2r"):
    return host(hullnav.Excitation(robot, radius=None), base)[1][:, :6]


def learn(*logs, robot="rosbot2r"):
    return hullnav.learn([hullnav.Log.from_rows(rows) for rows in logs], robot)


def overrun(model, base):
    """Return how much further than its model says the base goes in the envelope's own stop."""
    v = model.envelope.speed
    for _ in range(100):
        base.advance(v, 0)
    start, modelled = base.pose[0], model.latency * v
    for _ in range(150):
        v = max(v - 0.1 * model.envelope.braking, 0)
        modelled += 0.1 * v
        base.advance(v, 0)
    return base.pose[0] - start - modelled * model.gain[0, 0]


class Freewheeling(Unicycle):
    """Slows at only `rate` while `coasts(command, time)`. An opposed command is negative."""

    def __init__(self, rate, coasts, **quirks):
        super().__init__(**quirks)
        self.rate, self.coasts = rate, coasts

    def change(self, wanted):
        change, way = super().change(wanted), np.sign(self.twist[0])
        if change[0] * way < 0 and self.coasts(wanted[0] * way, self.time):
            change[0] = np.clip(change[0], -0.02 * self.rate, 0.02 * self.rate)
        return change


class Distorting(Unicycle):
    """Passes each command through a function first."""

    def __init__(self, distort, **quirks):
        super().__init__(**quirks)
        self.distort = distort

    def change(self, wanted):
        return super().change(np.array(self.distort(*wanted)))


class Car(Unicycle):
    """A bicycle whose servo has a lock, and a top rate in rad/s."""

    WHEELBASE = 0.33

    def __init__(self, radius=0.8, slew=9.0, **quirks):
        super().__init__(gains=(1, 1), **quirks)
        self.angle, self.lock, self.slew = 0.0, math.atan(self.WHEELBASE / radius), slew

    def change(self, wanted):
        if abs(wanted[0]) > 1e-3:
            angle = np.clip(
                math.atan(self.WHEELBASE * wanted[1] / wanted[0]), -self.lock, self.lock
            )
            self.angle += np.clip(0.4 * (angle - self.angle), -0.02 * self.slew, 0.02 * self.slew)
        v = self.twist[0] + 0.25 * (wanted[0] - self.twist[0])
        return (v, v * math.tan(self.angle) / self.WHEELBASE) - self.twist
