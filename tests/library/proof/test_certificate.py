"""Certificates against the worst that their uncertainty allows, and against a faulty solver."""

from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from examples import planar_body, three_states
from hullnav.errors import NotCertifiableError, SolverError, VerificationError
from hullnav.model.maps.box import Box
from hullnav.model.model import Envelope, Gear, Model
from hullnav.model.presets import ROSBOT2R
from hullnav.paper.catalogue import Catalogue
from hullnav.plants import certify
from hullnav.proof import synthesis
from hullnav.proof.exact import is_positive_definite, rational
from hullnav.proof.hull import locate
from hullnav.proof.problem import Limit, Problem
from hullnav.proof.uncertainty import Channel, UncertainSystem

GEAR = Gear("cruise", 0.12, 0.85, 0.08, 0.3, 0.006, 0.08, 1.0)
GAIN = np.array([[1.0, 0.0], [0.0, 0.0], [0.0, 1.0]])
MODEL = Model(ROSBOT2R, GAIN, 0.1, Envelope(0.85, 2.0, 1.0, 0.9, 3.6, 0.9, 3.6), (GEAR,))


def base_certificate(folder, half_length, half_width, hull):
    region = Box(0, 0, 0, half_length, half_width)
    return Catalogue(MODEL, folder).cell(GEAR, region, hull).certificate


def on_boundary(certificate, count):
    """Return the hull's support points and random ones of its boundary, flat parts included."""
    generator, shapes = np.random.default_rng(0), certificate.shapes
    owners = generator.integers(len(shapes), size=count)
    rays = generator.normal(size=(count, shapes.shape[1]))
    states = np.einsum("kab,kb->ka", np.linalg.cholesky(shapes)[owners], rays)
    return states / certificate.gauge(states)[:, None]


def worst_successors(certificate, states):
    """Let each channel push as hard as it may along the outward normal, until that settles."""
    system = certificate.problem.system
    nominal = states @ system.state_matrix.T + certificate.control(states) @ system.input_matrix.T
    successors = nominal
    for _ in range(3):
        normals, successors = certificate.locate(successors).normal, nominal
        for channel in system.channels:
            size = np.hypot(np.linalg.norm(states @ channel.growth.T, axis=1), channel.floor)
            push = normals @ channel.entry
            push *= (size / np.maximum(np.linalg.norm(push, axis=1), 1e-300))[:, None]
            successors = successors + push @ channel.entry.T
    return successors


def assert_invariant(certificate):
    rate, problem = certificate.contraction, certificate.problem
    boundary = on_boundary(certificate, 500)
    for level in (1.0, max(certificate.settling, 0.1)):
        reached = certificate.gauge(worst_successors(certificate, level * boundary))
        assert reached.max() ** 2 <= rate * level**2 + (1 - rate) * certificate.settling**2
    inputs = certificate.control(boundary)
    for limits, values in ((problem.state_limits, boundary), (problem.input_limits, inputs)):
        for limit in limits:
            assert np.linalg.norm(values @ limit.matrix.T, axis=1).max() <= limit.radius


@pytest.mark.parametrize("hull", [False, True])
@pytest.mark.parametrize("size", [(0.1, 0.1), (1.6, 0.4), (25.6, 12.8)])
def test_base_cells_survive_the_worst_residual(tmp_path, size, hull):
    assert_invariant(base_certificate(tmp_path, *size, hull))


@pytest.mark.parametrize(
    ("directions", "rotate"), [(None, False), ("axes", True), ("diagonals", False)]
)
def test_three_state_cells_survive_the_worst_remainder(directions, rotate):
    plant = three_states.learn()
    cell = certify(plant, [0, 0], directions=directions, rotate=rotate, contraction=0.84)
    assert_invariant(cell.certificate)


@pytest.mark.parametrize("directions", [None, "diagonals"])
def test_planar_cells_survive_the_worst_remainder_and_residual(directions):
    plant, extent = planar_body.learn(planar_body.record()), [1, 1, 0.6, 0.6, 9, 9]
    cell = certify(plant, [2, -1], directions=directions, contraction=0.97, extent=extent)
    assert_invariant(cell.certificate)


def test_the_adversary_breaks_a_certificate_whose_residual_is_understated(tmp_path):
    certificate = base_certificate(tmp_path, 1.6, 0.4, True)
    system = certificate.problem.system
    (channel,) = system.channels
    rougher = replace(system, channels=(replace(channel, growth=3 * channel.growth),))
    false = replace(certificate, problem=replace(certificate.problem, system=rougher))
    assert false.gauge(worst_successors(false, on_boundary(false, 500))).max() > 1
    with pytest.raises(VerificationError, match="invariance LMI"):
        false.check()


# Pairwise steps zigzag among many needles, and can run out before the two bounds meet.
@pytest.mark.parametrize(
    ("count", "thickness", "gap"),
    [(2, 1e-3, 1e-6), (2, 0.02, 1e-6), (3, 0.05, 1e-4), (6, 0.05, 2e-3)],
)
def test_the_gauge_agrees_with_the_support_function(count, thickness, gap):
    generator = np.random.default_rng(1)
    roots = generator.normal(size=(count, 4, 2))
    shapes = roots @ roots.transpose(0, 2, 1) + thickness * np.eye(4)
    states = generator.normal(size=(3000, 4))
    gauge, weights, normal = locate(shapes, states)
    support = np.sqrt(np.einsum("ka,jab,kb->kj", normal, shapes, normal).max(axis=1))
    # Any normal bounds the gauge from below and any weights from above, so this pins it.
    assert gauge == pytest.approx((states * normal).sum(axis=1) / support, rel=gap)
    assert np.einsum("kj,jab,kb->ka", weights, shapes, normal) == pytest.approx(states)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[2, -1, 0], [-1, 2, -1], [0, -1, 2]], True),
        ([[1, 1], [1, 1]], False),
        ([[1, 1], [1, 1 + 2**-52]], True),
        ([[1, 1], [1, 1 - 2**-53]], False),
        ([[1e-300, 0], [0, 1e300]], True),
        ([[-1, 0], [0, -1]], False),
        ([[0, 0], [0, 1]], False),
        ([[2, 1], [0, 2]], False),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], False),
    ],
)
def test_definiteness_of_known_matrices(matrix, expected):
    assert is_positive_definite(rational(np.array(matrix))) is expected


def test_definiteness_beyond_floating_point():
    # Its least eigenvalue is 2.8e-22 of a largest of 1.9.
    hilbert = np.array([[Fraction(1, i + j + 1) for j in range(16)] for i in range(16)])
    identity = np.eye(16, dtype=object)
    assert is_positive_definite(hilbert - Fraction(1, 10**24) * identity)
    assert not is_positive_definite(hilbert - Fraction(1, 10**20) * identity)


def test_definiteness_agrees_with_clear_eigenvalues():
    generator = np.random.default_rng(2)
    for size in range(1, 9):
        root = generator.normal(size=(size, size))
        matrix = root + root.T
        for least in (-1e-9, 1e-9):
            shifted = matrix + (least - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)
            assert is_positive_definite(rational(shifted)) == (least > 0)


def synthesise_cart(unit=1.0, contractions=(0.9,)):
    """Certify a double integrator whose lengths are multiplied by `unit`."""
    slip = Channel(np.array([[0.1], [0.0]]), np.array([[0.0, 0.2]]), 0.01 * unit)
    system = UncertainSystem(np.array([[1, 0.1], [0, 1]]), np.array([[0], [0.1]]), (slip,))
    problem = Problem(system, (Limit(np.eye(2), unit),), (Limit(np.eye(1), unit),))
    return synthesis.synthesise(problem, np.full(2, unit), np.full(1, unit), contractions)


def least_eigenvalue(problem, solution, contraction):
    system, (channel,) = problem.system, problem.system.channels
    shape, nu = solution.shapes[0], solution.multipliers[0, 0]
    image = system.state_matrix @ shape + system.input_matrix @ solution.products[0]
    leak, room = channel.growth @ shape, shape - nu * channel.entry @ channel.entry.T
    matrix = np.block(
        [
            [contraction * shape, image.T, leak.T],
            [image, room, np.zeros((2, 1))],
            [leak, np.zeros((1, 2)), np.full((1, 1), nu)],
        ]
    )
    return np.linalg.eigvalsh(matrix)[0]


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("eigenvalue", [-1e-5, -1e-11])
def test_an_optimal_answer_with_a_negative_eigenvalue_is_rejected(monkeypatch, unit, eigenvalue):
    synthesise_cart(unit).check()
    honest = synthesis.solve_programme

    def lying(problem, directions, contraction, *rest):
        answer = honest(problem, directions, contraction, *rest)
        good, bad = 1.0, 0.0
        for _ in range(60):
            share = (good + bad) / 2
            lie = replace(answer, products=share * answer.products)
            holds = least_eigenvalue(problem, lie, contraction) > eigenvalue
            good, bad = (share, bad) if holds else (good, share)
        assert least_eigenvalue(problem, lie, contraction) == pytest.approx(eigenvalue, rel=1e-3)
        return lie

    monkeypatch.setattr(synthesis, "solve_programme", lying)
    with pytest.raises(SolverError, match="fails the exact check: the invariance LMI"):
        synthesise_cart(unit)


@pytest.mark.parametrize("factor", [np.nan, 0.0, -1.0, 1.5])
def test_a_nonsensical_answer_is_rejected(monkeypatch, factor):
    honest = synthesis.solve_programme

    def lying(*arguments):
        answer = honest(*arguments)
        parts = (answer.shapes, answer.products, answer.multipliers)
        return type(answer)(*(factor * part for part in parts), answer.score)

    monkeypatch.setattr(synthesis, "solve_programme", lying)
    with pytest.raises(SolverError, match="fails the exact check"):
        synthesise_cart()


def break_down(self, **_):
    raise cp.SolverError("Solver 'CLARABEL' failed.")


def test_a_breakdown_is_reported_and_leaves_nothing_stale(monkeypatch, tmp_path):
    catalogue, region = Catalogue(MODEL, tmp_path), Box(0, 0, 0, 0.8, 0.8)
    assert catalogue.cell(GEAR, Box(0, 0, 0, 1.6, 1.6)) is not None
    with monkeypatch.context() as patch:
        patch.setattr(cp.Problem, "solve", break_down)
        with pytest.raises(SolverError, match="the solver failed"):
            synthesise_cart()
        assert catalogue.cell(GEAR, region) is None
        assert isinstance(catalogue.solver_failure, SolverError)
    assert catalogue.cell(GEAR, region).certificate.shapes[0, 0, 0] == pytest.approx(0.64, rel=0.01)


def test_a_breakdown_at_one_contraction_falls_back_on_another(monkeypatch):
    real, turns = cp.Problem.solve, iter([break_down])
    monkeypatch.setattr(cp.Problem, "solve", lambda self, **kw: next(turns, real)(self, **kw))
    certificate = synthesise_cart(contractions=(0.95, 0.9))
    assert certificate.contraction == 0.9
    assert_invariant(certificate)


def test_missing_values_are_refused(monkeypatch):
    def forget(self, **_):
        for variable in self.variables():
            variable.value = None

    monkeypatch.setattr(cp.Problem, "solve", forget)
    monkeypatch.setattr(cp.Problem, "status", cp.OPTIMAL)
    with pytest.raises(SolverError, match="gave no answer"):
        synthesise_cart()


def test_an_inaccurate_answer_is_kept_only_if_it_checks(monkeypatch):
    monkeypatch.setattr(cp.Problem, "status", cp.OPTIMAL_INACCURATE)
    assert_invariant(synthesise_cart(contractions=(0.97,)))
    # The last answer is still in the compiled programme, and does not hold for this λ.
    monkeypatch.setattr(cp.Problem, "solve", lambda self, **_: None)
    with pytest.raises(SolverError, match="fails the exact check"):
        synthesise_cart(contractions=(0.8,))


def test_infeasibility_is_not_called_a_breakdown():
    system = UncertainSystem(1.1 * np.eye(1), np.zeros((1, 1)))
    with pytest.raises(NotCertifiableError, match="infeasible") as refusal:
        synthesis.synthesise(Problem(system, (Limit(np.eye(1), 1),)), np.ones(1), np.ones(1), [0.9])
    assert not isinstance(refusal.value, SolverError)
