"""How the results of any thermal model depend on the loading of each winding and step.

Finite differences of single steps are chained backwards in time, so no equation is written twice.
"""

from collections.abc import Callable

import numpy as np

from ...._types import Bools, Floats, Ints
from ....thermal.models._interface import Model
from ....thermal.models._response import Run

_STATE_STEP_K, _LOADING_STEP_PU = 1e-3, 1e-5
# The share of a row's coefficients that is left out, as the oldest steps'.
_FORGOTTEN = 1e-3


def differences(
    function: Callable[[Ints, Floats, Floats], Floats],
    states: Floats,
    loadings: Floats,
    by_winding: Bools,
) -> Floats:
    """Slopes (case, output, input) of outputs (output, case), by the lags and then the loadings.

    Args:
        function: Of case numbers, with their states and loadings.
        states: Shape (slot, case).
        loadings: Shape (loading, winding, case).
        by_winding: The cases whose windings differ. The others have all slopes on the first.
    """
    sets, windings, count = loadings.shape
    lags = 3 * windings
    trials = 1 + lags + sets * windings
    moved_states = np.repeat(states[:, None], trials, axis=1)
    own = np.arange(min(lags, len(states)))
    moved_states[own, 1 + own] += _STATE_STEP_K
    ways = np.where(by_winding, np.eye(windings)[..., None], np.arange(windings)[:, None] == 0)
    moved = np.repeat(loadings[:, :, None], trials, axis=2)
    for number, first in enumerate(range(1 + lags, trials, windings)):
        moved[number, :, first : first + windings] += _LOADING_STEP_PU * ways
    outputs = function(
        np.tile(np.arange(count), trials),
        moved_states.reshape(len(states), -1),
        moved.reshape(sets, windings, -1),
    ).reshape(-1, trials, count)
    steps = np.repeat([_STATE_STEP_K, _LOADING_STEP_PU], [lags, sets * windings])[:, None]
    slopes = (outputs[:, 1:] - outputs[:, :1]) / steps
    return np.where(np.isfinite(slopes), slopes, 0.0).transpose(2, 0, 1)


class Sensitivity:
    """Of a run whose arrays end in (unit, step). ``results`` takes a run, and its steps' cells."""

    def __init__(
        self,
        model: Model,
        before: Floats,
        loading: Floats,
        ambient: Floats,
        step_h: Floats,
        by_winding: Bools,
        results: Callable[[Run, Ints], Floats],
    ) -> None:
        windings, units, self._count = loading.shape
        self._lags = lags = 3 * windings

        def one_step(cells: Ints, states: Floats, loadings: Floats) -> Floats:
            unit, step = np.divmod(cells, self._count)
            air, hours = ambient[unit, step, None], step_h[step, None]
            run = model.take(unit).respond(loadings[0, ..., None], air, hours, states)
            end = np.zeros((lags, len(cells)))
            end[: len(states)] = run.end[:lags]
            return np.vstack([end, results(run, cells)])

        slopes = differences(
            one_step,
            before.reshape(len(before), -1),
            loading.reshape(1, windings, -1),
            by_winding.repeat(self._count),
        ).reshape(units, self._count, -1, lags + windings)
        self.of_results = slopes[:, :, lags:]
        """(unit, step, result, input), by the lags before the step and its loadings."""
        self._of_lags = np.concatenate([slopes[:, :, :lags], 0 * slopes[:, :1, :lags]], axis=1)

    def chained(self, unit: Ints, step: Ints, slopes: Floats) -> tuple[Ints, Floats]:
        """From slopes (row, input) of each row's own step, those by all loadings so far.

        Returns their steps, (age, row), and the slopes, (age, winding, row).
        """
        lags, found = self._lags, [slopes]
        faded = _FORGOTTEN / 10 * np.abs(slopes[:, :lags]).max(axis=1, keepdims=True)
        steps = np.maximum(step - np.arange(step.max() + 1)[:, None], -1)
        for age, earlier in enumerate(steps[1:]):
            if age % 8 == 7 and (np.abs(found[-1][:, :lags]) <= faded).all():
                break
            found.append((found[-1][:, None, :lags] @ self._of_lags[unit, earlier])[:, 0])
        by_loading = np.array(found)[..., lags:].transpose(0, 2, 1)
        older = np.abs(by_loading[::-1]).sum(axis=1, keepdims=True).cumsum(axis=0)[::-1]
        return steps[: len(found)], by_loading * (older > _FORGOTTEN * older[:1])
