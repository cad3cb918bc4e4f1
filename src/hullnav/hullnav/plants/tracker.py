"""Follows a plan with any plant: the paper's Algorithms 3 and 8.

A plan is a chain of *cells*, each an invariant set about a steady state, with a *node* where one
hands over to the next. ζ holds the errors of the state x and the input u from that steady state,
and any integral η of the position error. Its *gauge* is 0 there and 1 on the cell's boundary.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array
from hullnav.errors import InputError, VerificationError
from hullnav.plants.cell import PlantCell
from hullnav.plants.plan import PlantPlan, resting_error
from hullnav.plants.polyhedron import finite_array
from hullnav.proof.blend import nearest_inside

_ROUNDING = 1e-9
"""How far the gauge may exceed 1 through rounding."""


class PlantTracker:
    """Turns each measured state into an input that keeps ζ = [x; u; η] in the plan's cells.

    u and η are the controller's own, and are chosen after x is measured. The certified law gives
    one choice that is inside the cell. The same law about the next node gives a brisker one, with
    no proof. The tracker takes the blend nearest the brisk one that is inside, and moves on to the
    next cell as soon as the full state is in it.

    Attributes:
        cell: The index of the current cell.
        level: The gauge of the last state; at most 1.
        residual: The last step's residual as a share of its bound. Above 1, the plant did
            something that the proof does not cover.
        arrived: Whether the position has come within `tolerance` of the goal. Stepping on holds
            the plant there.
    """

    def __init__(self, plan: PlantPlan, *, tolerance: float = 0.05) -> None:
        """Verify the plan, and get ready for a plant that rests at its start.

        Args:
            plan: The result of `plan_plant`.
            tolerance: Metres from the goal that count as arrival.

        Raises:
            VerificationError: The plan does not verify.
        """
        if not 0 < tolerance < math.inf:
            raise InputError(f"The tolerance must be a positive distance, not {tolerance}.")
        plan.verify()
        self._plan, cells = plan, plan.cells
        self._tolerance = tolerance
        self._targets = [resting_error(*pair) for pair in zip(cells, plan.route[1:], strict=True)]
        # These are the certified and the brisk choice of the next [u; η], less the steady state.
        self._certified = resting_error(cells[0], plan.route[0])[plan.plant.states :]
        self._wanted = self._certified
        self._last: Array | None = None
        """The last step's [x; u], from which the next state is predicted."""
        self.cell, self.level, self.residual, self.arrived = 0, 0.0, 0.0, False

    def step(self, state: ArrayLike) -> Array:
        """Return the input u to hold for the next period, given the (n,) measured state.

        Raises:
            VerificationError: The state is outside the cell, so no input is certified. The caller
                must make the plant safe by other means.
        """
        plant, cell = self._plan.plant, self._plan.cells[self.cell]
        x, n = finite_array(state, "The state", 1), plant.states
        if len(x) != n:
            raise InputError(f"The state must have {n} entries, not {len(x)}.")
        if self._last is not None:
            self.residual = float(plant.residual.level(self._last, x - plant.predict(self._last)))
        offset = x - cell.steady_state[:n]
        error = _blend(cell, np.append(offset, self._certified), np.append(offset, self._wanted))
        self.level = float(cell.gauge(error))
        if self.level > 1 + _ROUNDING:
            raise VerificationError(
                f"The state is outside cell {self.cell}, at {self.level:.3f} times its size. "
                + (
                    "The plant must start at rest at the plan's start."
                    if self._last is None
                    else f"The last residual was {self.residual:.2f} times its bound."
                )
            )
        self._last = np.append(x, (cell.steady_state + error[: len(cell.steady_state)])[n:])
        self._prepare(self._hand_over(self._last, error))
        if self.cell == len(self._targets) - 1:
            self.arrived |= math.dist(x[:2], self._plan.route[-1]) <= self._tolerance
        return self._last[n:].copy()

    def _hand_over(self, point: Array, error: Array) -> Array:
        """Move on while the next cell holds ξ with η = 0, and return ζ in the resulting cell."""
        for cell in self._plan.cells[self.cell + 1 :]:
            entering = np.append(
                point - cell.steady_state, np.zeros(cell.local.setting.integrators)
            )
            level = float(cell.gauge(entering))
            if level > 1:
                break
            self.cell, self.level, error = self.cell + 1, level, entering
        return error

    def _prepare(self, error: Array) -> None:
        """Work out the certified and the brisk choice of [u; η] for the next step."""
        plant, cell = self._plan.plant, self._plan.cells[self.cell]
        integrators, from_target = cell.local.setting.integrators, error - self._targets[self.cell]
        brisk = (cell.partition or cell.certificate).control(from_target)
        if plant.rate_limits is not None:
            brisk = brisk / max(1.0, float(np.abs(brisk / plant.rate_limits).max()))
        own = error[plant.states :]
        self._certified = own + plant.period * np.append(cell.control(error), error[:integrators])
        self._wanted = own + plant.period * np.append(brisk, from_target[:integrators])


def _blend(cell: PlantCell, certified: Array, wanted: Array) -> Array:
    """Return the point between two values of ζ that is nearest the wanted one and in the cell."""
    if cell.partition is None:
        return nearest_inside(cell.certificate, certified, wanted)[0]
    facets = cell.partition.facets
    slack, approach = 1 - facets @ certified, facets @ (wanted - certified)
    share = (slack[approach > 0] / approach[approach > 0]).min(initial=1.0)
    return np.asarray(certified + max(share, 0.0) * (wanted - certified))
