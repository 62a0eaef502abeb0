"""The heat inputs of the thermal lags, bounded by tangents in the loading."""

import linopy
import numpy as np
import pandas as pd

from ...._types import Bools, Floats, Ints
from ....optimise.program._program import Program
from ....optimise.program._terms import Term, add_constraint
from ....thermal.models._parameters import OIL, OIL_FLOW, WINDING, Parameters

HEAT_TOLERANCE_K = 0.002
_CURVES = pd.Index(["oil", "winding", "oil_less_oil_flow"], name="heat_curve")
# Each curve is the heat of one lag, less this much of the oil flow's.
_LAG_OF_CURVE, _LESS_OIL_FLOW = [OIL, WINDING, OIL], np.array([0.0, 0.0, 1.0])[:, None, None]
_LOADING_GRID = np.linspace(0, 3, 601)[None]


def define_heat_constraints(
    model: linopy.Model, parameters: Parameters, steps: list[pd.Index], loading: Ints, heat: Ints
) -> None:
    """For each convex curve h of the heat inputs u:

    u ≥ h(K₀) + h′(K₀)·(K − K₀)
    k21·u_flow ≤ (k21 − 1)·u_winding     an equality unless k21 > 1
    """
    terms: list[Term] = [
        (1.0, heat[_LAG_OF_CURVE]),
        (-_LESS_OIL_FLOW, heat[OIL_FLOW]),
        (-1.0, loading),
    ]
    add_constraint(model, "heat_tangent", [_CURVES, *steps], terms, ">=")
    tie: list[Term] = [(1.0, heat[OIL_FLOW]), (1 / parameters.k21 - 1, heat[WINDING])]
    add_constraint(model, "oil_flow_heat", steps, tie, "<=")


class HeatTangents:
    """One tangent per curve and step follows the loading, and those that it leaves become cuts.

    A row that moves stays binding in the basis, where a new cut would need a pivot to get there.
    """

    def __init__(self, program: Program, parameters: Parameters) -> None:
        self._program, self._parameters = program, parameters
        self._loading, self._heat = program.columns("loading"), program.columns("heat")
        self._rows = program.rows("heat_tangent")
        self._slopes = program.entries(self._rows, self._loading)
        program.equate(program.rows("oil_flow_heat")[parameters.k21[:, 0] <= 1], 0.0)
        self.slow_convex_from = _slow_heat_convex_from(parameters)
        merged = np.isfinite(self.slow_convex_from)
        self._applies = np.stack([np.ones_like(merged), np.ones_like(merged), merged])
        self._convex_from = np.where(merged, self.slow_convex_from, 0.0)
        slope, program.row_lower[self._rows] = self._tangents(np.zeros(self._loading.shape))
        program.coefficients[self._slopes] = -slope

    def _tangents(self, loading: Floats) -> tuple[Floats, Floats]:
        """Slopes and intercepts, shape (curve, unit, time)."""
        parameters = self._parameters
        slope = parameters.heat_slope(loading)
        intercept = parameters.heat(loading) - slope * loading
        if self._applies[-1].any():
            at = np.maximum(loading, self._convex_from)
            heat, rise = parameters.heat(at), parameters.heat_slope(at)
            slope[-1] = rise[OIL] - rise[OIL_FLOW]
            intercept[-1] = heat[OIL] - heat[OIL_FLOW] - slope[-1] * at
        return np.where(self._applies, slope, 0.0), np.where(self._applies, intercept, -np.inf)

    def add(
        self,
        loading: Floats,
        where: Bools,
        values: Floats | None = None,
    ) -> None:
        """Add tangents at this loading; with a solution's ``values``, where its heat is low."""
        program = self._program
        slope, intercept = self._tangents(loading)
        moves = np.broadcast_to(where, slope.shape) & self._applies
        moves &= slope != -program.coefficients[self._slopes]
        if values is not None:
            heat = values[self._heat]
            modelled = heat[_LAG_OF_CURVE] - _LESS_OIL_FLOW * heat[OIL_FLOW]
            moves &= modelled < intercept + slope * loading - HEAT_TOLERANCE_K
        rows, entries = self._rows[moves], self._slopes[moves]

        def moved(array: np.ndarray) -> np.ndarray:
            return np.asarray(np.broadcast_to(array, moves.shape)[moves])

        program.add_cuts(
            np.stack(
                [moved(c) for c in (self._heat[_LAG_OF_CURVE], self._heat[OIL_FLOW], self._loading)]
            ),
            np.stack([np.ones(len(rows)), -moved(_LESS_OIL_FLOW), program.coefficients[entries]]),
            program.row_lower[rows],
        )
        program.coefficients[entries], program.row_lower[rows] = -slope[moves], intercept[moves]


def _slow_heat_convex_from(parameters: Parameters) -> Floats:
    """The loading above which tangents bound oil heat less oil-flow heat; inf if they never do.

    That takes equal time constants for the two lags, as in every preset with k21 > 1, and a
    difference that is convex above its lowest point.
    """
    heat = parameters.heat(_LOADING_GRID)
    slow = heat[OIL] - heat[OIL_FLOW]
    turn = np.minimum(slow.argmin(axis=1, keepdims=True) + 1, _LOADING_GRID.size - 1)
    beyond = np.arange(_LOADING_GRID.size - 2) >= turn - 1
    convex = ((np.diff(slow, 2) > -1e-12) | ~beyond).all(axis=1, keepdims=True)
    rises = slow[:, -1:] > slow[:, -2:-1]
    merges = np.isclose(parameters.tau_h[OIL], parameters.tau_h[OIL_FLOW], rtol=1e-9)
    return np.where((parameters.k21 > 1) & merges & convex & rises, _LOADING_GRID[0][turn], np.inf)
