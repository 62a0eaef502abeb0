"""A cheap approach to the optimum of a large window whose transformers run hot."""

import numpy as np

from .._types import Floats
from ..thermal._parameters import OIL
from ..thermal._response import hot_spot_of
from ._program import Program
from ._thermal import ThermalConstraints

_MOST_PASSES, _MOST_UNTIED_PASSES = 6, 30
# Hot transformers times branches times steps. Beyond it the tied passes take many minutes.
_MOST_TIED_WORK = 1e6
UNTIED_NOTE = (
    "So many transformers of this large net run hot that some windows were solved without cooling "
    "any ahead of dearer steps. Every limit is kept, but the cost may be above the optimum."
)
_CLOSE_K, _FAR_TOO_HOT_K = 0.1, 3.0
# A trace of cost keeps the heat of cool steps on its curve, where the tied program needs it.
_HEAT_COST = 1e-4 * np.array([1.0, 1.0, -0.1])[:, None, None]
_LOADINGS = np.linspace(0, 3, 301)


class WarmUp:
    """Solves the first passes with each step's starting temperatures taken from the last replay.

    Heat ties the steps together, which makes every simplex pivot touch the whole window. With the
    ties cut, pivots stay inside one step. They are restored once the passes have settled, and few
    of the dear pivots remain. Where even those would take too long, the ties stay cut, and the
    passes go on until the replay keeps the limits.
    """

    def __init__(self, program: Program, thermal: ThermalConstraints, size: int) -> None:
        self._program, self._thermal, self._size = program, thermal, size
        self._rows = program.rows("lag_step")[..., 1:]
        self._levels = program.columns("lag_level")
        # Ties that have decayed to nothing are not in the matrix.
        decay = np.exp(-thermal.step_h[1:] / thermal.parameters.tau_h)
        self._tied, self._decay = decay > 0, decay
        self._ties = program.entries(self._rows[self._tied], self._levels[..., :-1][self._tied])
        self._heat = program.columns("heat")
        self.active = False

    def begin(self, guess: Floats, ambient: Floats) -> None:
        """Cut the ties, with temperatures from a guess of the loading; zeros for no guess."""
        thermal = self._thermal
        oil, hot_spot = thermal.parameters.steady(_LOADINGS[None], ambient.mean(axis=1)[:, None])
        fits = (oil <= thermal.top_oil_limit) & (hot_spot <= thermal.hot_spot_limit)
        self._steady_rating = _LOADINGS[np.maximum(fits.sum(axis=1) - 1, 0), None]
        self._direct = thermal.parameters.split_ambient(ambient)[1]
        self.active, self._settled, self._passes = True, False, 0
        self._program.coefficients[self._ties] = 0.0
        self._program.cost[self._heat] = _HEAT_COST
        if not guess.any():
            guess = np.minimum(self._steady_rating, self._program.upper[thermal.loading_columns])
            thermal.tangents.place(guess)
        self._start_from(guess)

    def end(self) -> None:
        self.active = False
        self._program.coefficients[self._ties] = -self._decay[self._tied]
        self._program.equate(self._rows, 0.0)
        self._program.cost[self._heat] = 0.0

    def _start_from(self, loading: Floats) -> None:
        self._program.equate(self._rows, self._decay * self._thermal.replay(loading).lags[..., :-1])

    def _excess_k(self, lags: Floats) -> Floats:
        thermal = self._thermal
        hot_spot, oil = (
            hot_spot_of(lags) - thermal.hot_spot_limit,
            lags[OIL] - thermal.top_oil_limit,
        )
        excess: Floats = np.maximum(hot_spot, oil) + self._direct
        return excess

    def refine(self, values: Floats, loading: Floats) -> bool:
        """Prepare the next pass, with or without ties; say whether one is needed."""
        self._passes += 1
        if self._settled:
            wrong = self._thermal.refine(values, loading)
            if wrong and self._passes > _MOST_UNTIED_PASSES:
                self.end()
            elif wrong:
                self._start_from(loading)
            return wrong
        modelled = self._excess_k(values[self._levels])
        exact = self._excess_k(self._thermal.replay(loading).lags)
        near = np.maximum(modelled, exact) > -_CLOSE_K
        if not near.any():
            self.end()
            return True
        tempered = np.where(
            exact > _FAR_TOO_HOT_K, np.minimum(loading, self._steady_rating), loading
        )
        self._thermal.tangents.add(
            tempered, near.max(axis=1, keepdims=True) & (tempered != loading)
        )
        self._thermal.tangents.add(
            loading, near.max(axis=1, keepdims=True) & (tempered == loading), values
        )
        if self._passes >= _MOST_PASSES or np.abs(modelled[near] - exact[near]).max() < _CLOSE_K:
            self._settled = near.any(axis=1).sum() * self._size > _MOST_TIED_WORK
            if not self._settled:
                self.end()
                return True
        self._start_from(tempered)
        return True
