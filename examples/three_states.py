"""The paper's three-state system: three ellipsoids, their hull and an invariant polytope.

Run `python examples/three_states.py [PICTURE.png]`.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from hullnav.plants import Polyhedron, Term, certify, learn_plant

A = np.array([[0.7, 0.1, 0.05], [0.0, 0.8, 0.1], [0.1, 0.0, 0.6]])
B = np.array([[0.5, 0.1], [0.1, 0.5], [0.2, 0.2]])

# The bounds hold for |x_i| ≤ 1, the paper's admissible set.
DICTIONARY = (
    Term("sin x1", np.sin, [0], lipschitz=1.0, curvature=np.sin(1.0)),
    Term("x2^2", np.square, [1], lipschitz=2.0, curvature=2.0),
    Term("exp(-x3)", lambda x3: np.exp(-x3), [2], lipschitz=np.e, curvature=np.e),
)
ADMISSIBLE = Polyhedron.box([-1, -1, -1, -np.inf, -np.inf], [1, 1, 1, np.inf, np.inf])


def true_step(x, u):
    """Return the next state. The controller sees this only through the log."""
    f = [np.sin(x[..., 0]), x[..., 1] ** 2 - 0.5, np.exp(-x[..., 2]) - 1]
    return x @ A.T + u @ B.T + np.stack(f, axis=-1)


def learn(steps=400):
    """Learn from single steps, because the system is unstable."""
    generator = np.random.default_rng(0)
    states, inputs = generator.uniform(-1, 1, (steps, 3)), generator.uniform(-8, 8, (steps, 2))
    runs = [([x, true_step(x, u)], [u]) for x, u in zip(states, inputs, strict=True)]
    return learn_plant(runs, 1.0, DICTIONARY, ADMISSIBLE, increments=False)


def hull_cell(plant):
    """Return Theorem 3's set about the steady state with x1 = x2 = 0."""
    extent = [0.5, 0.5, 0.5, np.inf, np.inf]
    # Towards corners of the cube: one ball would reach as far along all three axes.
    corners = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1]])
    return certify(plant, [0, 0], directions=corners, rotate=True, contraction=0.84, extent=extent)


def draw(cell, path):
    """Draw the ellipsoids, the hull and the polytope side by side."""
    figure, centre, polytope = Figure(figsize=(12, 4.2)), cell.steady_state[:3], cell.partition
    panels = figure.subplots(1, 3, subplot_kw={"projection": "3d"})
    up, round_ = np.meshgrid(np.linspace(0, np.pi, 61), np.linspace(0, 2 * np.pi, 61))
    sphere = np.stack([np.sin(up) * np.cos(round_), np.sin(up) * np.sin(round_), np.cos(up)], -1)
    for number, shape in enumerate(cell.certificate.shapes):
        surface = centre + sphere @ np.linalg.cholesky(shape).T
        panels[0].plot_wireframe(*surface.T, rcount=10, ccount=10, color=f"C{number}", lw=0.7)
    hull = centre + sphere / cell.certificate.gauge(sphere)[..., None]
    panels[1].plot_surface(*hull.T, rcount=61, ccount=61, color="lightsteelblue", antialiased=False)
    corners = centre + polytope.vertices
    panels[2].plot_trisurf(*corners.T, triangles=polytope.simplices, color="wheat", ec="k", lw=0.3)
    titles = ("Three ellipsoids", "Their hull", f"Invariant polytope, {len(corners)} vertices")
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel="$x_1$", ylabel="$x_2$", zlabel="$x_3$")
        axes.locator_params(nbins=4)
    figure.subplots_adjust(left=0.0, right=0.95)
    figure.savefig(path, dpi=80)


def main(path="three_states.png"):
    """Certify, partition and draw."""
    cell = hull_cell(learn()).partitioned()
    print("Steady state [x; u]:", cell.steady_state.round(3))
    print(f"{len(cell.partition.simplices)} simplices, proved invariant")
    draw(cell, path)
    print("Drew", path)


if __name__ == "__main__":
    main(*sys.argv[1:])
