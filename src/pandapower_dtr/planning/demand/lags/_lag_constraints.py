"""The thermal lags as constraints of a Program: their heat inputs, limits and life."""

from collections.abc import Sequence

import linopy
import numpy as np
import pandas as pd

from ...._types import Bools, Floats, Ints
from ....optimise.driver._tolerances import TOLERANCES
from ....optimise.program._program import Program
from ....optimise.program._terms import Term, add_constraint, add_variable, earlier
from ....thermal._limits import Limits, highest_current, or_infinite
from ....thermal._models import AnySpec, model_of
from ....thermal.models._parameters import HOT_SPOT_SIGNS, OIL, OIL_FLOW, WINDING, Parameters
from ....thermal.models._response import Response
from ._correction import Correction, inexact_units

HEAT_TOLERANCE_K = 0.002
_CURVES = pd.Index(["oil", "winding", "oil_less_oil_flow"], name="heat_curve")
# Each curve is the heat of one lag, less this much of the oil flow's.
_LAG_OF_CURVE, _LESS_OIL_FLOW = [OIL, WINDING, OIL], np.array([0.0, 0.0, 1.0])[:, None, None]
_LOADING_GRID = np.linspace(0, 3, 601)[None]
_AMBIENT_PARTS = pd.Index(["before_oil_lag", "after_oil_lag"], name="ambient_part")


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


def define_thermal_constraints(
    model: linopy.Model, parameters: Parameters, units: pd.Index, time: pd.Index, step_h: Floats
) -> Ints:
    """Add the lags of each transformer; return the labels of ``loading``, shape (unit, time).

    The caller holds ``loading`` at or above the magnitude of the current, in p.u. With lags x,
    heat inputs u, a = exp(−Δt/τ) and the ambient θa on the oil lag alone:

        x[t] = a·x[t−1] + (1 − a)·(u[t] + θa[t])
        x[−1] = u[0] + θa[0]                         where the run starts steady
        top oil[t] ≤ limit, hot spot[t] ≤ limit      at the ends of steps; peaks inside are cuts
        life[t] = life[t−1] + (1 + margin)·aged[t]   bounded by the budget
    """
    lags = pd.Index(["oil", "winding", "oil_flow"], name="lag")
    steps = [units, time]
    loading = add_variable(model, "loading", steps, lower=0)
    heat = add_variable(model, "heat", [lags, *steps])
    level = add_variable(model, "lag_level", [lags, *steps])
    start = add_variable(model, "lag_start", [lags, units])
    ambient, direct = add_variable(model, "ambient", [_AMBIENT_PARTS, *steps])
    aged = add_variable(model, "aged_h", steps, lower=0)
    life = add_variable(model, "life_h", steps)

    decay = np.exp(-step_h / parameters.tau_h)
    before = np.concatenate([start[..., None], level[..., :-1]], axis=-1)
    on_oil = (np.arange(3) == OIL)[:, None, None] * 1.0
    add_constraint(
        model,
        "lag_step",
        [lags, *steps],
        [(1, level), (-decay, before), (decay - 1, heat), ((decay - 1) * on_oil, ambient)],
    )
    add_constraint(
        model,
        "steady_start",
        [lags, units],
        [(1, start), (-1, heat[..., 0]), (-on_oil[..., 0], ambient[..., 0])],
    )
    define_heat_constraints(model, parameters, steps, loading, heat)
    add_constraint(model, "top_oil", steps, [(1, level[OIL]), (1, direct)], "<=")
    hot_spot = [*zip(HOT_SPOT_SIGNS.tolist(), level, strict=True), (1.0, direct)]
    add_constraint(model, "hot_spot", steps, hot_spot, "<=")
    add_constraint(model, "life_sum", steps, [(1, life), (-1, earlier(life)), (-1, aged)])
    return loading


class LagConstraints:
    """Writes a run's data into the thermal constraints of a Program.

    Arrays have shape (unit, time). Of ``limits``, the ageing rate is not read: the caller turns it
    into ``budget_h``. For the ``inexact`` units the lags are a surrogate, whose limits and booked
    life a Correction shifts. It changes no cutting plane, so those stay valid.
    """

    def __init__(
        self,
        program: Program,
        specs: Sequence[AnySpec],
        limits: Sequence[Limits],
        step_h: Floats,
    ) -> None:
        self._program, self.step_h = program, step_h
        self.parameters = model_of(specs).convex_surrogate("an optimiser")
        self.inexact = inexact_units(specs)
        self._inexact_specs = [specs[unit] for unit in self.inexact]
        self.correction: Correction | None = None
        self.loading_columns = program.columns("loading")
        self.aged_columns = program.columns("aged_h")
        self.life_columns = program.columns("life_h")
        self.hot_spot_rows = program.rows("hot_spot")
        self.top_oil_rows = program.rows("top_oil")
        self._heat = program.columns("heat")
        self._start = program.columns("lag_start")
        self._before = np.concatenate(
            [self._start[..., None], program.columns("lag_level")[..., :-1]], axis=-1
        )
        self._lagged_ambient, self._direct_ambient = program.columns("ambient")
        self.step_columns = np.concatenate([self._before, self._heat, program.columns("ambient")])
        """What fixes the temperatures in a step: the lags before it, its heat and its ambient."""
        self._steady_rows = program.rows("steady_start")
        self.hot_spot_limit = np.array([[or_infinite(each.hot_spot_c)] for each in limits])
        self.top_oil_limit = np.array([[or_infinite(each.top_oil_c)] for each in limits])
        program.upper[self.loading_columns] = [
            [highest_current(spec, each)] for spec, each in zip(specs, limits, strict=True)
        ]
        program.row_upper[self.hot_spot_rows] = self.hot_spot_limit
        program.row_upper[self.top_oil_rows] = self.top_oil_limit
        self._booked_life = program.entries(program.rows("life_sum"), self.aged_columns)
        self._life_weight = np.ones(self.aged_columns.shape)
        self._write_life_weights()
        self._overshoots = self.parameters.k21 > 1
        self.tangents = HeatTangents(program, self.parameters)

    def load(
        self,
        ambient: Floats,
        start: Floats | None = None,
        budget_h: Floats | None = None,
    ) -> None:
        """Begin a run.

        Args:
            ambient: In °C, shape (case, time).
            start: As for ``Model.respond``: None or NaN starts steady at the first step.
            budget_h: The most life that may have been used by the end of each step; may be inf.
        """
        program, shape = self._program, self.loading_columns.shape
        self._ambient = np.broadcast_to(ambient, shape)
        self._start_values = (
            np.full(self._start.shape, np.nan) if start is None else start[:3].copy()
        )
        if len(units := self.inexact):
            limit_c = np.stack([self.hot_spot_limit, self.top_oil_limit])[:, units]
            own = None if start is None else start[:, units]
            self.correction = Correction(
                self._inexact_specs, limit_c, self._ambient[units], self.step_h, own
            )
            self._start_values[:, units] = self.correction.start_lags
            self._write_offsets(self.correction)
        self._budget_h = np.broadcast_to(np.inf if budget_h is None else budget_h, shape)
        self._iterations = 0
        lagged, self._direct = self.parameters.split_ambient(self._ambient)
        program.fix(self._lagged_ambient, lagged)
        program.fix(self._direct_ambient, self._direct)
        steady = np.isnan(self._start_values)
        program.lower[self._start] = np.where(steady, -np.inf, self._start_values)
        program.upper[self._start] = np.where(steady, np.inf, self._start_values)
        program.equate(self._steady_rows[steady], 0.0)
        program.free(self._steady_rows[~steady])
        program.upper[self.life_columns] = self._budget_h
        program.upper[self._heat[OIL_FLOW]] = np.inf

    def _write_life_weights(self) -> None:
        booked = (1 + TOLERANCES.life_margin) * self._life_weight
        self._program.coefficients[self._booked_life] = -booked

    def _write_offsets(self, correction: Correction) -> None:
        program, units = self._program, self.inexact
        rows = np.stack([self.hot_spot_rows, self.top_oil_rows])[:, units]
        program.row_upper[rows] = correction.limit_c
        self._life_weight[units] = correction.life_weight
        self._write_life_weights()

    def relax(self) -> bool:
        """Take back offsets that may have made the program infeasible; say if there were any."""
        if self.correction is None:
            return False
        retreated = self.correction.offsets.retreat()
        self._write_offsets(self.correction)
        return retreated

    def replay(self, loading: Floats) -> Response:
        """The response of the present run's lags to a loading."""
        return Response(self.parameters, loading, self._ambient, self.step_h, self._start_values)

    def step_terms(self, where: Bools, level: Floats, amplitude: Floats) -> tuple[Ints, Floats]:
        """The linear form level·(the hot spot's goal) + Σ amplitude·(its distance from it)."""
        on_start = HOT_SPOT_SIGNS[:, None] * amplitude
        on_heat = HOT_SPOT_SIGNS[:, None] * level - on_start
        return (
            self.step_columns[:, where],
            np.vstack([on_start, on_heat, on_heat[OIL], level]),
        )
