"""Estimating the top-oil parameters.

They are handled as logarithms, shape (stage, name) in the order of ``NAMES``. A unit without
cooling stages has one stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from ..._errors import InputError
from ..._notes import collect_notes
from ..._types import Bools, Floats, Ints
from .._readings import Readings
from ..models._lag import run_lag
from ..models._parameters import OIL, Parameters
from ..models._spec import ThermalSpec

NAMES = ("top_oil_rise_k", "loss_ratio", "x", "tau_oil_min")
LOWEST, HIGHEST = np.log([[2.0, 0.1, 0.3, 2.0], [300.0, 200.0, 2.0, 5000.0]])
FEWEST_READINGS = 12
# How far a transformer plausibly lies from the base spec. This prior only decides what the data
# leave open.
_PRIOR_SPREAD = np.array([0.4, 1.0, 0.2, 1.0])
# No thermometer is better; without a floor, noiseless data would seem to determine everything.
_LEAST_NOISE_K = 0.02
_JACKKNIFE_BLOCKS = 16


@dataclass(frozen=True)
class Estimate:
    """Logarithms of the parameters, their standard errors and half their 95 % intervals."""

    logs: Floats
    error: Floats
    half_width: Floats


@dataclass(frozen=True)
class Unit:
    """The spec of each cooling stage, and its rated current in the p.u. of the loading."""

    specs: Sequence[ThermalSpec]
    rating_pu: Floats

    @property
    def values(self) -> Floats:
        return np.array([[getattr(spec, name) for name in NAMES] for spec in self.specs])

    def with_values(self, values: Floats) -> "Unit":
        pairs = zip(self.specs, values, strict=True)
        with collect_notes(silence=True):  # a trial may be implausible; the fit names its own
            specs = [spec.replace(**dict(zip(NAMES, own, strict=True))) for spec, own in pairs]
        return replace(self, specs=specs)

    def having_seen(self, loading_pu: Floats) -> "Unit":
        pairs = zip(self.specs, loading_pu, strict=True)
        specs = [spec if np.isnan(pu) else spec.replace(seen_loading_pu=pu) for spec, pu in pairs]
        return replace(self, specs=specs)

    def oil_rise(self, loading: Floats) -> Floats:
        """Steady top oil over ambient, shape (stage, loading)."""
        return Parameters.of(self.specs).oil_rise(loading / self.rating_pu[:, None])

    def decay(self, readings: Readings) -> Floats:
        """The share of the oil's distance from its steady state that outlasts each row."""
        tau_h: Floats = Parameters.of(self.specs).tau_h[OIL, readings.stage, 0]
        return np.exp(-readings.step_h / tau_h)


def _oil_path(unit: Unit, readings: Readings, first: Bools) -> tuple[Floats, Floats]:
    """Top oil that is set to the reading in the rows ``first``, and its derivative by that."""
    (lagged,), (direct,) = Parameters.of(unit.specs[:1]).split_ambient(readings.ambient)
    decay = np.where(first, 0.0, unit.decay(readings))
    target = np.choose(readings.stage, unit.oil_rise(readings.loading)) + lagged
    drive = np.where(first, readings.top_oil - direct, (1 - decay) * target)
    oil, memory = run_lag(decay, np.stack([drive, first]))
    return oil + direct, memory


def stretches(readings: Readings) -> tuple[Ints, Bools]:
    """For each row, the number of its unbroken stretch and whether it has its first reading."""
    number = np.cumsum(readings.broken.astype(int))
    rows = np.flatnonzero(readings.measured)
    first = np.zeros(len(number), dtype=bool)
    first[rows[np.diff(number[rows], prepend=-1) > 0]] = True
    return number, first


def comparable_rows(readings: Readings) -> Bools:
    return readings.measured & ~stretches(readings)[1]


def predict(unit: Unit, readings: Readings) -> Floats:
    """Top oil simulated freely from each stretch's first reading; NaN up to and including that."""
    number, first = stretches(readings)
    oil, _ = _oil_path(unit, readings, first)
    started = np.maximum.accumulate(np.where(first, number, -1)) == number
    return np.where(started & ~first, oil, np.nan)


def fit_response(base: Unit, readings: Readings, free: Bools) -> tuple[Estimate, float]:
    """Least squares on the simulated top oil, and the noise that it leaves, in K.

    Each stretch's starting temperature is a further unknown. It enters linearly, so it is projected
    out, and one noisy reading does not bias the hours after it.
    """
    _, first = stretches(readings)
    rows = readings.measured
    stretch = np.cumsum(first)[rows] - 1
    prior = np.log(base.values)
    spread, lowest, highest = (
        np.broadcast_to(each, free.shape)[free] for each in (_PRIOR_SPREAD, LOWEST, HIGHEST)
    )
    freedom = rows.sum() - first.sum() - free.sum()

    def all_logs(values: Floats) -> Floats:
        logs = prior.copy()
        logs[free] = values
        return logs

    def misfit(values: Floats) -> Floats:
        oil, memory = _oil_path(base.with_values(np.exp(all_logs(values))), readings, first)
        error, memory = (oil - readings.top_oil)[rows], memory[rows]
        shift = np.bincount(stretch, error * memory) / np.bincount(stretch, memory**2)
        projected: Floats = error - shift[stretch] * memory
        return projected

    def with_prior(values: Floats, noise_k: float) -> Floats:
        return np.append(misfit(values), noise_k * (values - prior[free]) / spread)

    bounds = lowest, highest
    values, noise_k = np.clip(prior[free], *bounds), _LEAST_NOISE_K
    # The first fit estimates the noise, which weighs the data against the prior in the second.
    for _ in range(2):
        found = least_squares(with_prior, values, bounds=bounds, args=(noise_k,), max_nfev=60)
        values, residual = found.x, found.fun[: len(stretch)]
        noise_k = max(float(np.sqrt(residual @ residual / freedom)), _LEAST_NOISE_K)
    jacobian = found.jac[: len(stretch)]
    return _with_uncertainty(all_logs(values), free, jacobian, residual, freedom), noise_k


@dataclass(frozen=True)
class Regression:
    """Moghadami et al. (2024) eq. 22 as a regression, on the ``rows`` that follow a reading:

        θ[k] − θa[k] = K1·K[k]² + K2·(θ[k−1] − θa[k]) + K3

    Under IEEE the bracket holds θa[k−1], which is their eq. 19 with a constant.
    """

    rows: Ints
    regressors: Floats
    rise_k: Floats
    step_over_k11_min: float

    def logs(self, coefficients: Floats) -> Floats:
        """The parameters for K1, K2 and K3 on the last axis; NaN where they have no meaning."""
        k1, k2, k3 = np.moveaxis(coefficients, -1, 0)
        physical = (coefficients > 0).all(axis=-1) & (k2 < 1)
        with np.errstate(all="ignore"):
            tau_min = -self.step_over_k11_min / np.log(k2)
            logs = np.log(np.stack([(k1 + k3) / (1 - k2), k1 / k3, k1**0, tau_min], axis=-1))
        return np.where(physical[..., None], logs, np.nan)

    def estimate(self, coefficients: Floats, forgetting: float) -> Estimate:
        logs = self.logs(coefficients)
        k1, k2, k3 = coefficients
        if not ((logs > LOWEST) & (logs < HIGHEST)).all():
            raise InputError(
                f"the data cannot identify the linear model: K1 = {k1:.3g}, K2 = {k2:.3g} and "
                f"K3 = {k3:.3g} describe no transformer; "
                'use data with more change of load, or method="nonlinear"'
            )
        # The derivatives of K1, K2 and K3 by the logarithms of rise, loss ratio and time constant.
        shared, by_tau = k1 * k3 / (k1 + k3), -k2 * np.log(k2)
        slopes = np.array(
            [
                [k1, shared, -by_tau * k1 / (1 - k2)],
                [0, 0, by_tau],
                [k3, -shared, -by_tau * k3 / (1 - k2)],
            ]
        )
        weight = forgetting ** np.arange(len(self.rows))[::-1]
        root = np.sqrt(weight)
        return _with_uncertainty(
            logs[None],
            np.array([NAMES]) != "x",
            root[:, None] * self.regressors @ slopes,
            root * (self.regressors @ coefficients - self.rise_k),
            weight.sum() - 3,
        )

    def batch(self) -> Floats:
        return np.linalg.lstsq(self.regressors, self.rise_k)[0]

    def recursive(self, forgetting: float) -> Floats:
        """The coefficients after each row, NaN until the rows so far determine them.

        This is the information form of recursive least squares: each sum in the normal equations
        is a lag with the forgetting factor as its decay.
        """
        both = np.vstack([self.regressors.T, self.rise_k])
        sums = run_lag(np.array(forgetting), both[:3, None] * both).transpose(2, 0, 1)
        matrix, right = sums[..., :3], sums[..., 3:]
        scale = np.diagonal(matrix, axis1=1, axis2=2).prod(axis=1)
        known = np.linalg.det(matrix) > 1e-12 * scale
        coefficients = np.full((len(sums), 3), np.nan)
        coefficients[known] = np.linalg.solve(matrix[known], right[known])[..., 0]
        return coefficients


def regression(base: ThermalSpec, readings: Readings) -> Regression:
    """The regression on all pairs of neighbouring readings."""
    rows = np.flatnonzero(readings.measured[1:] & readings.measured[:-1]) + 1
    step_h = readings.step_h[rows]
    if len(rows) < FEWEST_READINGS:
        raise InputError(
            f"the linear methods need {FEWEST_READINGS} pairs of readings in neighbouring rows, "
            f'and the data have {len(rows)}; use method="nonlinear"',
            column="top_oil",
        )
    if step_h.max() > 1.05 * step_h.min():
        raise InputError(
            f"the linear methods need even steps, not {step_h.min() * 60:g} to "
            f'{step_h.max() * 60:g} min; use method="nonlinear"'
        )
    air = readings.ambient + base.ambient_surcharge_k
    air_before = air[rows] if base.standard == "iec" else air[rows - 1]
    regressors = np.column_stack(
        [readings.loading[rows] ** 2, readings.top_oil[rows - 1] - air_before, np.ones(len(rows))]
    )
    if np.linalg.matrix_rank(regressors, rtol=1e-9) < 3:
        raise InputError(
            "the data cannot identify the linear model: the loading or the top oil never changes"
        )
    rise_k = readings.top_oil[rows] - air[rows]
    return Regression(rows, regressors, rise_k, float(step_h.mean()) * 60 / base.k11)


def _with_uncertainty(
    logs: Floats, free: Bools, jacobian: Floats, residual: Floats, freedom: float
) -> Estimate:
    """The wider of the textbook interval and a jackknife over blocks of time.

    Wind and sun make errors last for hours, which the textbook formula takes for independent.
    """
    normal = jacobian.T @ jacobian
    ridge = (1e-13 * np.trace(normal) + 1e-18) * np.eye(len(normal))
    noise = max(residual @ residual / freedom, _LEAST_NOISE_K**2)
    textbook = np.sqrt(noise * np.diag(np.linalg.inv(normal + ridge)))
    # Blocks of equal information, since forgetting leaves the early rows almost none.
    information = np.cumsum((jacobian**2).sum(axis=1))
    shares = np.arange(1, _JACKKNIFE_BLOCKS) / _JACKKNIFE_BLOCKS
    edges = np.unique(np.searchsorted(information, shares * information[-1]))
    shifts = np.array(
        [
            np.linalg.solve(normal - part.T @ part + ridge, part.T @ errors)
            for part, errors in zip(
                np.split(jacobian, edges), np.split(residual, edges), strict=True
            )
        ]
    )
    jackknife = np.sqrt((len(shifts) - 1) * shifts.var(axis=0))
    error, half_width = np.zeros((2, *free.shape))
    error[free] = np.maximum(textbook, jackknife)
    half_width[free] = np.maximum(
        textbook * stdtrit(freedom, 0.975), jackknife * stdtrit(len(shifts) - 1, 0.975)
    )
    return Estimate(logs, error, half_width)
