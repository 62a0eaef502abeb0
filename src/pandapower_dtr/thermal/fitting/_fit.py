"""Fitting the top-oil model to measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice, check_number
from ..._notes import Note, collect_notes, report
from ..._public import public
from ..._types import Bools, Floats
from .._readings import Readings, gather_readings, with_stages
from ..models._spec import ThermalSpec
from ..models._stages import StagedCoolingSpec
from . import _fit_warnings as checks
from ._estimators import (
    HIGHEST,
    LOWEST,
    NAMES,
    Estimate,
    Unit,
    fit_response,
    predict,
    regression,
    stretches,
)
from ._record import (
    MOST_STAGES,
    Problem,
    first_guess,
    first_held_out_row,
    loads_seen,
    time_switchings,
)
from ._switch_levels import LEVELS, staged_spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A parameter is identified if its 95 % interval stays within this factor of its value.
_IDENTIFIED_WITHIN = np.array([1.1, 1.5, 1.15, 1.25])
_COEFFICIENTS = ["K1", "K2", "K3"]


@public
@dataclass(frozen=True, eq=False)
class TopOilFit:
    """A fitted top-oil model. Errors are those of a free simulation, not of one-step forecasts.

    Attributes:
        spec: The base spec with the fitted parameters, and the highest load in the data.
        parameters: For each one its ``value``, ``std_error``, 95 % interval (``low``, ``high``) and
            ``status``: "identified", "unidentified" or "fixed". With cooling stages the index is
            (stage, parameter), and includes ``on_c`` and ``off_c``.
        rmse_k: The root-mean-square error on the readings that were fitted, in K.
        holdout_rmse_k, holdout_max_error_k: The errors on the readings that were held out, in K;
            NaN if none were.
        top_oil: ``measured_c``, ``fitted_c`` and ``held_out`` for every row, and any ``stage``.
        gaps: How many times a gap made the simulation start again.
        notes: The warnings that were raised.
        coefficients: K1, K2 and K3 of a linear method.
        history: The recursive method's coefficients and parameters after each reading.
        method: The method that was used.
    """

    spec: ThermalSpec | StagedCoolingSpec
    method: str
    parameters: pd.DataFrame
    rmse_k: float
    holdout_rmse_k: float
    holdout_max_error_k: float
    top_oil: pd.DataFrame = field(repr=False)
    gaps: int
    notes: tuple[Note, ...]
    coefficients: pd.Series | None = field(repr=False)
    history: pd.DataFrame | None = field(repr=False)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the data do not determine, such as "x" or "x of stage 1"."""
        return checks.unidentified(self.parameters)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the measured and fitted top oil over time, with the held-out period shaded.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ...plots import plot_fit

        return plot_fit(self, ax)


def fit_top_oil(
    base: ThermalSpec | StagedCoolingSpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    top_oil: pd.Series,
    *,
    method: str = "nonlinear",
    fixed: str | Sequence[str] = (),
    holdout: float = 0.25,
    forgetting: float = 1.0,
    reading_at: str = "end",
    max_step_h: float | None = None,
    stage: pd.Series | None = None,
) -> TopOilFit:
    """Fit top_oil_rise_k, loss_ratio, x and tau_oil_min to measured top oil.

    NaN and missing rows are gaps, which are never filled. A StudyWarning says why the result may be
    unreliable, for example if the data do not determine a parameter.

    Args:
        base: The first guess. It also supplies the parameters that top oil cannot show, such as
            those of the winding.
        loading: Current over rated current, in p.u., on a DatetimeIndex.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        top_oil: Measured top oil in °C.
        method: "nonlinear" fits the simulated response. "batch" and "recursive" are the linear
            least squares of Moghadami et al. (2024), in which x is 1.
        fixed: Parameters that keep the base's value, under the nonlinear method.
        holdout: The share of the readings, from the end, that is held out to test the fit.
        forgetting: The recursive method's weight on the past, per reading; 1 forgets nothing.
        reading_at: "end" if a row's top oil results from that row's loading, as in ``simulate``;
            "start" if it was read when that loading began.
        max_step_h: A longer row is a gap. By default, 1.5 times as long as the rows around it.
        stage: The cooling stage that ran, 0 for the weakest, from each of its own times to the
            next. The result is then a StagedCoolingSpec, with the thermostats' levels if the
            switchings show them; ``fixed`` may name "on_c" and "off_c" of a staged base.

    Returns:
        The fitted spec, with the uncertainty of its parameters and its errors.

    References:
        Moghadami et al. (2024), doi:10.22055/jaree.2024.45826.1101, eq. 19 to 25.
    """
    method = check_choice("method", method, ("nonlinear", "batch", "recursive"))
    holdout = check_number("holdout", holdout, at_least=0, at_most=0.9)
    forgetting = check_number("forgetting", forgetting, at_least=0.9, at_most=1)
    if forgetting < 1 and method != "recursive":
        raise InputError('forgetting needs method="recursive"', column="forgetting")
    if stage is not None and method != "nonlinear":
        raise InputError('stage needs method="nonlinear"', column="stage")
    held = _fixed_names(fixed, method, base)
    at_start = check_choice("reading_at", reading_at, ("end", "start")) == "start"
    index, logged = gather_readings(loading, ambient, top_oil, max_step_h)
    shift = -1 if at_start else 0

    def pose(log: Readings) -> Problem:
        readings = log.shifted(shift)
        training = readings[: first_held_out_row(readings, holdout)]
        guess, recorded = first_guess(base, log, training, staged=stage is not None)
        return guess, training, recorded[:, None] & ~np.isin(NAMES, held)

    moved: list[str] = []
    if stage is not None:
        stages = len(base.stages) if isinstance(base, StagedCoolingSpec) else MOST_STAGES
        cut = partial(with_stages, logged, index, stage, stages)
        logged, moved = time_switchings(stage, cut, pose)
    guess, training, free = pose(logged)
    readings, split = logged.shifted(shift), len(training.top_oil)

    coefficients = history = None
    if method == "nonlinear":
        estimate, noise_k = fit_response(guess, training, free)
        other = logged.shifted(-1 - shift)[:split]
        notes = checks.timing(guess, other, free, noise_k, "end" if at_start else "start")
    else:
        estimate, coefficients, history = _fit_linear(
            guess.specs[0], training, method, forgetting, index[-shift:]
        )
        notes = checks.bias(guess, training, estimate) if forgetting == 1 else []
    parameters = _parameter_table(guess, estimate, free)
    unit = guess.with_values(parameters.value.to_numpy().reshape(free.shape))
    seen_pu = loads_seen(guess, training, free, forgetting)
    with collect_notes(silence=True):  # implausible values get their own warning
        unit = unit.having_seen(seen_pu)

    # The held-out run starts from the last reading before it and sees none after that.
    resume = np.flatnonzero(training.measured)[-1]
    fitted = np.append(predict(unit, training), predict(unit, readings[resume:])[split - resume :])
    error = pd.Series(fitted - readings.top_oil)
    rmse_k, holdout_rmse_k = (float((e**2).mean() ** 0.5) for e in (error[:split], error[split:]))
    table = {
        "measured_c": logged.top_oil[logged.logged],
        "fitted_c": pd.Series(fitted[logged.logged]).shift(-shift).to_numpy(),
        "held_out": np.arange(len(index)) >= training.logged.sum() - shift,
    }
    spec: ThermalSpec | StagedCoolingSpec
    if stage is None:
        spec, parameters = unit.specs[0], parameters.droplevel("stage").rename_axis(None)
    else:
        spec, levels, more = staged_spec(base, unit, training, fitted[:split], held)
        parameters = pd.concat([parameters, levels]).sort_index(level=0, sort_remaining=False)
        table["stage"] = np.where(logged.broken, np.nan, logged.stage)[logged.logged]
        notes = checks.cooling(unit, seen_pu) + more + moved + notes
    notes = [
        *checks.identity(parameters, training),
        *checks.light_load(seen_pu),
        *checks.unphysical(unit, free),
        *checks.errors(rmse_k, holdout_rmse_k),
        *notes,
    ]
    coded = tuple(Note("fit_quality", text) for text in notes)
    report(*coded)
    return TopOilFit(
        spec=spec,
        method=method,
        parameters=parameters,
        rmse_k=rmse_k,
        holdout_rmse_k=holdout_rmse_k,
        holdout_max_error_k=float(error[split:].abs().max()),
        top_oil=pd.DataFrame(table, index),
        gaps=int(stretches(readings)[1].sum()) - 1,
        notes=coded,
        coefficients=coefficients,
        history=history,
    )


def _fixed_names(fixed: str | Sequence[str], method: str, base: object) -> list[str]:
    has_levels = isinstance(base, StagedCoolingSpec) and base.stages[1].on_c is not None
    known = NAMES + LEVELS if has_levels else NAMES
    names = [check_choice("fixed", name, known) for name in np.atleast_1d(fixed).tolist()]
    if names and method != "nonlinear":
        raise InputError('fixed needs method="nonlinear"', column="fixed")
    if set(NAMES) <= set(names):
        raise InputError("fixed leaves no parameter to fit", column="fixed")
    return names if method == "nonlinear" else ["x"]


def _fit_linear(
    base: ThermalSpec, training: Readings, method: str, forgetting: float, index: pd.DatetimeIndex
) -> tuple[Estimate, pd.Series, pd.DataFrame | None]:
    problem = regression(base, training)
    history = None
    if method == "batch":
        found = problem.batch()
    else:
        path = problem.recursive(forgetting)
        found = path[-1]
        history = pd.DataFrame(
            np.hstack([path, np.exp(problem.logs(path))]),
            index[problem.rows],
            [*_COEFFICIENTS, *NAMES],
        ).drop(columns="x")
    return problem.estimate(found, forgetting), pd.Series(found, _COEFFICIENTS), history


def _parameter_table(base: Unit, estimate: Estimate, free: Bools) -> pd.DataFrame:
    value: Floats = np.exp(estimate.logs)
    value = np.where(np.isclose(value, base.values, rtol=1e-14, atol=0), base.values, value)
    inside = (estimate.logs > LOWEST + 1e-3) & (estimate.logs < HIGHEST - 1e-3)
    identified = inside & (estimate.half_width <= np.log(_IDENTIFIED_WITHIN))
    with np.errstate(over="ignore"):
        factor = np.exp(estimate.half_width)
        columns = {
            "value": value,
            "std_error": value * estimate.error,
            "low": value / factor,
            "high": value * factor,
            "status": np.select([~free, identified], ["fixed", "identified"], "unidentified"),
        }
    rows = pd.MultiIndex.from_product([range(len(free)), NAMES], names=["stage", "parameter"])
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, rows)
