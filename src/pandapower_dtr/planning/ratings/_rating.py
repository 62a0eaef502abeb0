"""The steady rating for each ambient (Daminov 2022, chapter II)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._notes import report
from ..._types import Floats
from ...thermal._limits import Limits
from ...thermal._models import AnySpec, model_of
from ...thermal._warnings import unseen_loading
from ...thermal.models._ageing import hot_spot_at_rate
from ...thermal.models._interface import Model
from .._ceilings import Ceilings, require_bounded
from .._conditions import ambient_rows


def rating(
    spec: AnySpec, ambient: float | Iterable[float] | pd.Series, limits: Limits
) -> pd.DataFrame:
    """Calculate the highest loading that a transformer can carry continuously at each ambient.

    Args:
        spec: The transformer's thermal parameters.
        ambient: Air temperature in °C: a Series, whose index the result keeps, or one or more
            numbers.
        limits: The limits. An ``ageing_rate`` acts as the hot spot at which the paper ages at that
            rate.

    Returns:
        A DataFrame with a row for each ambient, and these columns:

        - ``rating_pu``: The rating, in p.u. It is 0 where a limit is exceeded even without load.
        - ``limited_by``: The field of Limits that sets it, the spec's ``current_cap_pu``, or
          "bubbles".
        - ``normal_ageing_pu``: The rating, reduced so that the ageing rate is at most 1.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, chapter II.

    >>> from pandapower_dtr import ThermalSpec
    >>> rating(ThermalSpec.preset("ONAF"), [-20, 20], Limits.iec()).round(3).reset_index()
       ambient_c  rating_pu  limited_by  normal_ageing_pu
    0      -20.0      1.500     loading             1.349
    1       20.0      1.199  hot_spot_c             1.000
    """
    spec, limits = require_bounded(spec, limits, "rating")
    index, air = ambient_rows(ambient)
    # Weather records repeat a few thousand values, however long they are.
    position, distinct = pd.factorize(air)
    model, ceilings = model_of([spec]), Ceilings.of([spec], [limits])
    highest, limit = ceilings.steady_rating(model, distinct)
    ceilings.warn_of_late_coolers(model, distinct)
    report(unseen_loading(spec, highest))
    columns = {
        "rating_pu": highest,
        "limited_by": ceilings.names(limit),
        "normal_ageing_pu": loading_at_rate(model, distinct, 1.0, highest),
    }
    return pd.DataFrame({name: values[0, position] for name, values in columns.items()}, index)


def loading_at_rate(model: Model, ambient: Floats, rate: Floats | float, at_most: Floats) -> Floats:
    """The steady loading, up to ``at_most``, at which the paper ages at ``rate``."""
    hot_spot_c = hot_spot_at_rate(rate, model.nominal.upgraded)
    return model.highest_steady(ambient, np.array(np.inf), hot_spot_c, at_most)[0]
