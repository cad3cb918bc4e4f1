"""Theorem 2 as the paper prints it, on the paper's unicycle, dictionary and noise."""

import cvxpy as cp
import numpy as np
import pytest

from hullnav.errors import NotCertifiableError
from hullnav.plants import Polyhedron, Term, certify, learn_plant

PERIOD, CONTRACTION, EPSILON, TAU, NOISE, FACE = 0.1, 0.84, 0.002, 0.1, 0.01, 50.0
DICTIONARY = (
    Term("v cos", lambda yaw, v: v * np.cos(yaw), [2, 3], lipschitz=1.5, curvature=2.0),
    Term("v sin", lambda yaw, v: v * np.sin(yaw), [2, 3], lipschitz=1.5, curvature=2.0),
)


def terms(states):
    return np.stack([term(states) for term in DICTIONARY], axis=-1)


def true_step(states, rates):
    """Advance ζ = [x, y, yaw, v, omega, η]."""
    change = [terms(states), states[..., 4:5], rates, states[..., :2]]
    return states + PERIOD * np.concatenate(change, axis=-1)


def record(steps, noise):
    generator = np.random.default_rng(0)
    states, rates = [np.zeros(7)], []
    for _ in range(steps):
        wanted = generator.uniform(-1, 1, 2) * (1, 3)
        rates.append((wanted - states[-1][3:5]) / PERIOD)
        states.append(true_step(states[-1], rates[-1]))
    return np.array(states) + generator.normal(0, noise, (steps + 1, 7)), np.array(rates)


def printed_theorem(states, rates):
    """Return its P, K_l and K_nl, or None. Only "Y ⪰ 0" is left out, since Y is not square."""
    lifted, after = np.hstack([states, terms(states)])[:-1].T, states[1:].T
    shape, gamma = cp.Variable((7, 7), symmetric=True), cp.Variable()
    linear, nonlinear = cp.Variable((len(rates), 7)), cp.Variable((len(rates), 2))
    image, rest, identity = np.sqrt(1 + TAU) * after @ linear, after @ nonlinear, np.eye(7)
    decay = (CONTRACTION - EPSILON * (1 + 1 / TAU)) * shape
    # P is in units of 1 / ε, to suit the solver.
    problem = cp.Problem(
        cp.Minimize(gamma - cp.log_det(shape)),
        [
            lifted @ linear == cp.vstack([shape, np.zeros((2, 7))]),
            lifted @ nonlinear == np.eye(9)[:, 7:],
            cp.bmat([[shape, image], [image.T, decay]]) >> 0,
            cp.bmat([[gamma * identity, rest], [rest.T, gamma * np.eye(2)]]) >> 0,
            shape >> identity,
            cp.bmat([[identity / EPSILON, gamma * identity], [gamma * identity, shape]]) >> 0,
            cp.diag(shape) <= FACE**2 * EPSILON,
        ],
    )
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        return None
    gain = rates.T @ linear.value @ np.linalg.inv(shape.value)
    return shape.value / EPSILON, gain, rates.T @ nonlinear.value


def test_the_printed_lmi_certifies_noise_and_ours_refuses():
    states, rates = record(40, NOISE)
    shape, gain, nonlinear_gain = printed_theorem(states, rates)
    rays = np.random.default_rng(1).normal(size=(10_000, 7))
    root = np.linalg.cholesky(shape)
    boundary = rays / np.linalg.norm(rays, axis=1, keepdims=True) @ root.T
    successors = true_step(boundary, boundary @ gain.T + terms(boundary) @ nonlinear_gain.T)
    escaped = np.linalg.norm(np.linalg.solve(root, successors.T), axis=0) > 1
    assert escaped.mean() > 0.05

    admissible = Polyhedron.box([-FACE, -FACE, -FACE, -1, -3], [FACE, FACE, FACE, 1, 3])
    for log, complaint in ((states, "held-out steps"), (record(2000, NOISE)[0], "No certificate")):
        with pytest.raises(NotCertifiableError, match=complaint):
            plant = learn_plant([(log[:, :3], log[:, 3:5])], PERIOD, DICTIONARY, admissible)
            certify(plant, np.median(log[:, :2], axis=0), contraction=(CONTRACTION, 0.99))
