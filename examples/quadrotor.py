"""A planar quadrotor in SI units, brought back to a hover from the edge of its certified set.

The state is position, velocity and pitch. The inputs are thrust per unit mass, less gravity, and
pitch rate. Each term mixes radians with m/s², so it gives its bounds for each argument.

Run `python examples/quadrotor.py [PICTURE.png]`.

The set's *shadow* is its projection onto x and z. The *gauge* of a state is the factor by which the
set must be scaled to hold it, so at most 1 is inside.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from hullnav.plants import Polyhedron, Term, certify, learn_plant

PERIOD = 0.05
GRAVITY = 9.81
GUST = 0.01
"""The largest random acceleration on each axis, m/s²."""
NAMES = ("x", "z", "vx", "vz", "pitch", "thrust", "pitch rate")
LIMITS = np.array([2.0, 2.0, 2.0, 2.0, 0.5, 5.0, 3.0])
"""The largest magnitude of each of `NAMES`."""
RATE_LIMITS = np.array([50.0, 30.0])
HOVER = (0.0, 0.0)

# The greatest g + u and |sin θ| within the limits bound every derivative.
LIFT, TILT = GRAVITY + LIMITS[5], np.sin(LIMITS[4])
DICTIONARY = (
    Term(
        "(g + u) sin θ",
        lambda pitch, thrust: (GRAVITY + thrust) * np.sin(pitch),
        [4, 5],
        lipschitz=[LIFT, TILT],
        curvature=[[LIFT * TILT, 1], [1, 0]],
    ),
    Term(
        "(g + u) cos θ",
        lambda pitch, thrust: (GRAVITY + thrust) * np.cos(pitch),
        [4, 5],
        lipschitz=[LIFT * TILT, 1],
        curvature=[[LIFT, TILT], [TILT, 0]],
    ),
)


def true_step(state, command, gust=0.0):
    """Return the next state. The controller sees this only through the log."""
    velocity, pitch, thrust = state[..., 2:4], state[..., 4:], command[..., :1]
    axis = np.concatenate([np.sin(pitch), np.cos(pitch)], axis=-1)
    acceleration = (GRAVITY + thrust) * axis - (0, GRAVITY) + gust
    return state + PERIOD * np.concatenate([velocity, acceleration, command[..., 1:]], axis=-1)


def record(steps=3000, seed=0):
    """Return states and inputs from a rough chase of random points."""
    generator = np.random.default_rng(seed)
    states, inputs = [np.zeros(5)], []
    for step in range(steps):
        if step % 50 == 0:
            target = generator.uniform(-2.5, 2.5, 2)
        wanted = np.clip(3 * (target - states[-1][:2]) - 2.5 * states[-1][2:4], -4, 4)
        chase = np.array([wanted[1], 6 * (wanted[0] / GRAVITY - states[-1][4])])
        inputs.append(chase + generator.uniform(-2, 2, 2))
        states.append(true_step(states[-1], inputs[-1], generator.uniform(-GUST, GUST, 2)))
    return np.array(states), np.array(inputs)


def learn(run, dictionary=DICTIONARY):
    """Return the plant in the increment form, which a term that depends on an input needs."""
    admissible = Polyhedron.box(-LIMITS, LIMITS)
    return learn_plant([run], PERIOD, dictionary, admissible, rate_limits=RATE_LIMITS, names=NAMES)


def fly(cell, flights=12, steps=160):
    """Return (steps, flights, 7) true errors through gusts, from all round the set's shadow."""
    generator, steady = np.random.default_rng(1), cell.steady_state
    angles = np.linspace(0, 2 * np.pi, flights, endpoint=False)
    starts = np.column_stack([np.cos(angles), np.sin(angles)]) @ cell.certificate.shapes[0, :2]
    errors = [starts / cell.gauge(starts)[:, None]]
    for _ in range(steps - 1):
        states, commands = np.hsplit(steady + errors[-1], [5])
        states = true_step(states, commands, generator.uniform(-GUST, GUST, (flights, 2)))
        errors.append(np.hstack([states, commands + PERIOD * cell.control(errors[-1])]) - steady)
    return np.array(errors)


def draw(cell, errors, path):
    """Draw the flights in the set's shadow, and their gauges under the certified bound."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    plane, decay = figure.subplots(1, 2)
    positions = cell.steady_state[:2] + errors[..., :2]
    plane.fill(*cell.outline().T, alpha=0.2, fc="C0", ec="C0")
    plane.plot(positions[..., 0], positions[..., 1], color="C3", lw=1)
    plane.plot(*positions[0].T, "k.")
    plane.set(xlabel="x [m]", ylabel="z [m]", aspect=1, title="The set's shadow, and true flights")
    steps, certificate = np.arange(len(errors)), cell.certificate
    left = certificate.contraction**steps
    bound = np.sqrt(left + (1 - left) * certificate.settling**2)
    decay.plot(PERIOD * steps, cell.gauge(errors), color="C3", lw=1)
    decay.plot(PERIOD * steps, bound, "k--", label="certified bound")
    decay.set(xlabel="time [s]", ylabel="gauge", ylim=(0, 1.05), title="Their gauges")
    decay.legend(frameon=False)
    figure.savefig(path, dpi=90)


def main(path="quadrotor.png"):
    """Learn, certify, fly and draw."""
    cell = certify(learn(record()), HOVER)
    errors = fly(cell)
    reach = np.sqrt(cell.certificate.shapes[0].diagonal())
    print(f"λ = {cell.certificate.contraction}, α = {cell.certificate.settling:.2f}")
    print("The set reaches", ", ".join(f"{n} ±{r:.2f}" for n, r in zip(NAMES, reach, strict=True)))
    print(f"The greatest gauge after the start is {cell.gauge(errors[1:]).max():.3f}")
    draw(cell, errors, path)
    print("Drew", path)


if __name__ == "__main__":
    main(*sys.argv[1:])
