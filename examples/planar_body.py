"""A puck with quadratic drag on a bumpy floor, planned round an obstacle from its log alone.

The state is position and velocity, and the input is thrust per unit mass. The bumps push with up
to a third of the thrust, and the drag grows with the square of the speed.

Run `python examples/planar_body.py [PICTURE.png]`.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from hullnav.plants import (
    Box,
    Map,
    Obstacle,
    PlantTracker,
    Polyhedron,
    Term,
    learn_plant,
    plan_plant,
)

PERIOD = 0.2
GUST = 0.004
"""The largest random acceleration on each axis, m/s²."""
NAMES = ("x", "y", "vx", "vy", "ux", "uy")
LIMITS = np.array([5.0, 5.0, 1.0, 1.0, 3.0, 3.0])
"""The largest magnitude of each of `NAMES`."""
RATE_LIMITS = (8.0, 8.0)
DICTIONARY = (
    Term("|v| vx", lambda vx, vy: np.hypot(vx, vy) * vx, [2, 3], lipschitz=2.9, curvature=2.0),
    Term("|v| vy", lambda vx, vy: np.hypot(vx, vy) * vy, [2, 3], lipschitz=2.9, curvature=2.0),
    Term("sin(x/2)", lambda x: np.sin(x / 2), [0], lipschitz=0.5, curvature=0.25),
    Term("sin(y/2)", lambda y: np.sin(y / 2), [1], lipschitz=0.5, curvature=0.25),
)
"""The nonlinear terms that the dynamics may hold, each with its arguments and derivative bounds."""
WORLD = Map.from_obstacles([Obstacle(Box(0, 0, 0, 0.7, 0.7).corners())], Box(0, 0, 0, 3.5, 3.5))
START, GOAL, RADIUS = (-2.0, -2.0), (2.0, 2.0), 0.15


def true_step(state, thrust, gust=0.0):
    """Return the next state. The controller sees this only through the log."""
    position, velocity = state[..., :2], state[..., 2:]
    drag = 0.7 * np.linalg.norm(velocity, axis=-1, keepdims=True) * velocity
    acceleration = thrust - drag + np.sin(position / 2) + gust
    return state + PERIOD * np.concatenate([velocity, acceleration], axis=-1)


def record(steps=2000, seed=0):
    """Return states and inputs from a rough chase of random points."""
    generator = np.random.default_rng(seed)
    states, inputs = [np.zeros(4)], []
    for step in range(steps):
        if step % 40 == 0:
            target = generator.uniform(-6, 6, 2)
        chase = np.clip(target - states[-1][:2], -2.5, 2.5) - states[-1][2:]
        inputs.append(chase + generator.uniform(-2, 2, 2))
        states.append(true_step(states[-1], inputs[-1], generator.uniform(-GUST, GUST, 2)))
    return np.array(states), np.array(inputs)


def learn(run):
    """Return the learnt plant in the paper's increment form, which limits the inputs' rates."""
    admissible = Polyhedron.box(-LIMITS, LIMITS)
    return learn_plant([run], PERIOD, DICTIONARY, admissible, rate_limits=RATE_LIMITS, names=NAMES)


def plan_trip(plant, **options):
    """Plan from the start to the goal."""
    extent = [1.3, 1.3, 0.6, 0.6, np.inf, np.inf]
    options = {"radius": RADIUS, "contraction": 0.98, "extent": extent} | options
    return plan_plant(plant, WORLD, START, GOAL, **options)


def drive(plan, max_steps=3000):
    """Return the true states and inputs of a trip through gusts."""
    tracker, generator = PlantTracker(plan), np.random.default_rng(1)
    states, inputs = [np.array([*START, 0.0, 0.0])], []
    while not tracker.arrived and len(inputs) < max_steps:
        inputs.append(tracker.step(states[-1]))
        states.append(true_step(states[-1], inputs[-1], generator.uniform(-GUST, GUST, 2)))
    return np.array(states), np.array(inputs)


def draw(plan, states, path):
    """Draw the floor's push, the cells and the true path."""
    figure = Figure(figsize=(6, 6.3), layout="constrained")
    axes = figure.add_subplot(
        xlabel="x [m]", ylabel="y [m]", xlim=(-3.5, 3.5), ylim=(-3.5, 3.5), aspect=1
    )
    x, y = np.meshgrid(*[np.linspace(-3.3, 3.3, 20)] * 2)
    axes.quiver(x, y, np.sin(x / 2), np.sin(y / 2), color="0.8")
    axes.fill(*WORLD.obstacles[0].vertices.T, color="0.3")
    for number, cell in enumerate(plan.cells):
        axes.fill(*cell.outline().T, alpha=0.2, fc="C0", ec="C0", label=None if number else "cells")
    axes.plot(*states[:, :2].T, color="C3", label="true path")
    axes.plot(*plan.route.T, "k.", label="start, nodes and goal")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    figure.savefig(path, dpi=90)


def main(path="planar_body.png"):
    """Learn, plan, drive and draw."""
    plant = learn(record())
    plan = plan_trip(plant)
    states, inputs = drive(plan)
    print(f"The residual bound covers {plant.coverage:.1%} of held-out steps")
    print(f"{len(plan.cells)} cells from {plan.samples} samples")
    miss = np.linalg.norm(states[-1, :2] - GOAL)
    print(f"{miss:.3f} m from the goal after {PERIOD * len(inputs):.0f} s")
    draw(plan, states, path)
    print("Drew", path)


if __name__ == "__main__":
    main(*sys.argv[1:])
