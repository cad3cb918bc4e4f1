"""A kinematic robot among boxes and discs, with an exact laser. Contact is judged exactly."""

import math

import numpy as np
import shapely

from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from tests.unicycle import Unicycle


def walls(left, bottom, right, top):
    return [
        (left - 0.1, bottom - 0.1, right + 0.1, bottom),
        (left - 0.1, top, right + 0.1, top + 0.1),
        (left - 0.1, bottom, left, top),
        (right, bottom, right + 0.1, top),
    ]


def map_of(boxes):
    corners = ([(a, b), (c, b), (c, d), (a, d)] for a, b, c, d in boxes)
    return Map.from_obstacles(map(Obstacle, corners), Box(0.0, 0.0, 0.0, 30.0, 30.0))


def cast(origin, rays, boxes, discs):
    ranges = np.full(len(rays), np.inf)
    with np.errstate(all="ignore"):
        for a, b, c, d in boxes:
            x = (np.array([[a], [c]]) - origin.real) / rays.real
            y = (np.array([[b], [d]]) - origin.imag) / rays.imag
            enters, leaves = np.maximum(x.min(0), y.min(0)), np.minimum(x.max(0), y.max(0))
            ranges = np.where((enters <= leaves) & (enters > 0), np.minimum(ranges, enters), ranges)
        for x, y, radius in discs:
            centre = (complex(x, y) - origin) * rays.conj()
            enters = centre.real - np.sqrt(radius**2 - centre.imag**2)
            ranges = np.fmin(ranges, np.where(centre.real > 0, enters, np.inf))
    return ranges


class Rig:
    """Boxes are (left, bottom, right, top), and discs (x, y, radius). No beam meets `unseen` ones.

    Attributes:
        clearance: The least so far, from all that stands still.
        touch_speed: The highest at which the robot began to touch one of `people(rig)`.
        rows: t, the command and the true pose at each step.
    """

    def __init__(self, model, boxes=(), discs=(), unseen=(), people=lambda rig: (), **laser):
        self.robot, self.footprint = Unicycle(), np.array(model.robot.footprint) @ (1, 1j)
        self.boxes, self.discs, self.unseen, self.people = [*boxes], [*discs], [*unseen], people
        defaults = {"beams": 360, "span": math.tau, "range_min": 0.05, "too_near": -math.inf}
        self.laser = defaults | laser
        self.clearance, self.touch_speed, self.rows, self._touching = math.inf, 0.0, [], False

    @property
    def time(self):
        return self.robot.time

    @property
    def pose(self):
        return self.robot.pose

    def show(self, driver, people=()):
        beams, span, least = (self.laser[key] for key in ("beams", "span", "range_min"))
        if beams:
            rays = np.exp(1j * (self.pose[2] + span * (np.arange(beams) / beams - 0.5)))
            ranges = cast(complex(*self.pose[:2]), rays, self.boxes, [*self.discs, *people])
            ranges[ranges < least] = self.laser["too_near"]
            layout = {"angle_min": -span / 2, "angle_increment": span / beams}
            driver.see(self.time, ranges, **layout, range_min=least, range_max=12.0)

    def step(self, driver, *wanted, error=(0.0, 0.0, 0.0)):
        """Show the driver a scan, and drive its command for a period."""
        people = self.people(self)
        self.show(driver, people)
        command = driver.step(self.time, *np.add(self.robot.measure(), error), *wanted)
        self.rows.append((self.time, command.v, command.omega, *self.pose))
        self.robot.advance(command.v, command.omega)
        self._judge(people)
        return command

    def run(self, driver, seconds, *wanted):
        """Return the last command, after so long or once a navigator's trip has ended."""
        for _ in range(round(10 * seconds)):
            command = self.step(driver, *wanted)
            if command.status != "driving" and not wanted:
                break
        return command

    def _judge(self, people):
        corners = complex(*self.pose[:2]) + self.footprint * np.exp(1j * self.pose[2])
        body = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        gaps = [body.distance(shapely.box(*each)) for each in (*self.boxes, *self.unseen)]
        gaps += [body.distance(shapely.Point(x, y)) - radius for x, y, radius in self.discs]
        self.clearance = min(self.clearance, *gaps, math.inf)
        touching = any(body.distance(shapely.Point(x, y)) < radius for x, y, radius in people)
        if touching and not self._touching:
            v, omega = np.abs(self.robot.twist)
            self.touch_speed = max(self.touch_speed, v + omega * np.abs(self.footprint).max())
        self._touching = touching
