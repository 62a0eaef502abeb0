"""The interface of every thermal model, for many cases at once.

A case is a transformer, or one trial of a search. Loadings are in p.u. with shape (case, time), and
an ambient is anything that broadcasts against them. Inside, a state is an array (slot, case) whose
slots only its model understands; NaN means "steady at the first step".
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._search import bisect
from ..._types import Bools, Floats, Ints
from ._parameters import Parameters
from ._response import Run
from ._spec import require_convex
from ._state import AnyState

_ROUNDING_K = 1e-9


class Model(ABC):
    """The thermal behaviour of some cases; ``model_of`` makes one from specs.

    Attributes:
        nominal: Lags that resemble each case at its full cooling and hottest winding. They give
            the paper, first guesses and time scales, but never a verdict.
    """

    nominal: Parameters

    def __len__(self) -> int:
        return len(self.nominal)

    @property
    def monotone(self) -> bool:
        """Whether more load always means more heat. With a thermostat, it may not."""
        return self.all_coolers_from_c == -np.inf

    @property
    def all_coolers_from_c(self) -> float:
        """The hot spot above which no thermostat holds a cooler back."""
        return -np.inf

    @abstractmethod
    def take(self, cases: Ints) -> "Model":
        """The model of these cases, which may repeat."""

    def at_stage(self, stage: int) -> "Model":
        """With one cooling stage in place of any thermostats; −1 is the strongest."""
        return self

    def during(self, rows: slice) -> "Model":
        """The model for some steps of those for which it holds tap positions."""
        return self

    @abstractmethod
    def start(self, states: Sequence[object], ambient: Floats | float) -> Floats:
        """Check users' states, or None, and turn them into the start of a run under ``ambient``."""

    @abstractmethod
    def respond(
        self, loading: Floats, ambient: Floats | float, step_h: Floats, start: Floats | None = None
    ) -> Run:
        """The exact response to a loading and ambient that are constant in each step.

        The loading may have a first axis of hv, mv and lv, of which a two-winding unit takes the
        highest. Without it, every winding carries the loading, in p.u. of its own rated current.
        ``step_h`` has shape (time,) or (case, time).
        """

    @abstractmethod
    def finish(
        self, states: Sequence[Any], run: Run, ambient: Floats | float, step_h: Floats
    ) -> Sequence[AnyState]:
        """Users' states at the end of a run that began at ``states``."""

    @abstractmethod
    def steady(self, loading: Floats, ambient: Floats | float) -> tuple[Floats, Floats]:
        """The highest top oil and hot spot, in °C, after a long time at each loading."""

    def convex_surrogate(self, user: str) -> Parameters:
        """A convex approximation by three lags, for an optimiser that then replays its answer."""
        require_convex(self.nominal.x.min(initial=1), self.nominal.y.min(initial=1), user)
        return self.nominal

    def settled(self, loading: Floats, ambient: Floats | float) -> Floats:
        """The state after a long time at a loading of shape (case, 1)."""
        return self.respond(loading, ambient, np.ones(1)).before[..., 0]

    def highest_steady(
        self, ambient: Floats, top_oil_c: Floats, hot_spot_c: Floats, at_most: Floats
    ) -> tuple[Floats, Bools]:
        """The highest constant loading that keeps both temperature limits; 0 if there is none.

        The second array says where the hot spot is the limit.
        """
        given = np.broadcast_arrays(self.nominal.x, ambient, top_oil_c, hot_spot_c, at_most)[1:]
        air, oil_c, hot_c, high = (values.reshape(-1, 1) for values in given)
        cases = np.arange(len(self)).repeat(given[0].shape[1])

        def broken(model: Model, loading: Floats, rows: Ints | slice) -> Bools:
            reached = np.stack(model.steady(loading, air[rows]))
            return np.asarray(reached > np.stack([oil_c[rows], hot_c[rows]]) + _ROUNDING_K)

        why = broken(self.take(cases), high, slice(None))
        rows = np.flatnonzero(why.any(axis=0))
        found, model = high.astype(float), self.take(cases[rows])

        def kept(loading: Floats) -> Bools:
            limits = broken(model, loading, rows)
            why[:, rows] = np.where(limits.any(axis=0), limits, why[:, rows])
            return np.asarray(~limits.any(axis=0))

        if len(rows):
            found[rows] = bisect(kept, np.zeros((len(rows), 1)), high[rows])
        return found.reshape(given[0].shape), (why[1] & ~why[0]).reshape(given[0].shape)


def highest_winding(loading: Floats) -> Floats:
    """A loading as (case, time), whether or not it was given by winding."""
    return np.abs(loading).max(axis=0) if loading.ndim == 3 else loading
