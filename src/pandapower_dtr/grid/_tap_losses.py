"""The heat of transformers whose taps move during a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Floats
from ..thermal._models import model_of
from ..thermal.models._interface import Model
from ..thermal.models._stages import shared_spec
from ..thermal.specs._scenarios import has_taps, tap_factors
from ._tables import Element, Net
from ._thermal_columns import naming, stored_models, tap_position

Positions = Mapping[tuple[str, str], Any]
"""Has (table, "tap_pos") as (transformer, time) for the tables whose taps move."""


class MovingTapLosses:
    """For all transformers with a thermal model, in the net's order.

    Attributes:
        known_range: For those with ``tap_load_loss_kw``, the positions that it covers.
    """

    def __init__(self, net: Net) -> None:
        self._net, self.specs = net, {e: own.spec for e, own in stored_models(net).items()}
        self.known_range: dict[Element, tuple[float, float]] = {}
        for element, spec in self.specs.items():
            if has_taps(spec):
                pairs: Any = shared_spec(spec).tap_load_loss_kw  # type: ignore[arg-type]
                self.known_range[element] = pairs[0][0], pairs[-1][0]

    def positions(self, element: Element, given: Positions, times: pd.DatetimeIndex) -> pd.Series:
        (table, index), own = element, pd.Series(np.nan, times)
        if (table, "tap_pos") in given:
            own[:] = given[table, "tap_pos"][self._net[table].index.get_loc(index)]
        return own.fillna(tap_position(self._net, element))

    def factors(self, given: Positions, times: pd.DatetimeIndex) -> Floats:
        """The load loss over that at the rated tap, shape (transformer, time)."""
        factors = np.ones((len(self.specs), len(times)))
        for row, (element, spec) in enumerate(self.specs.items()):
            if element in self.known_range:
                with naming(element):
                    factors[row] = tap_factors(spec, self.positions(element, given, times), times)
        return factors

    def model(self, given: Positions, times: pd.DatetimeIndex) -> Model:
        """The exact model, for runs over just these times."""
        factors = self.factors(given, times) if self.known_range else None
        return model_of(list(self.specs.values()), tap_loss=factors)

    def heating(self, given: Positions, times: pd.DatetimeIndex) -> Floats:
        """The factor on a loading that makes it heat at least as much at the net's own tap."""
        now, own = self.factors(given, times), self.factors({}, times[:1])
        return np.asarray(np.sqrt(np.maximum(now / own, now.clip(1) / own.clip(1))))
