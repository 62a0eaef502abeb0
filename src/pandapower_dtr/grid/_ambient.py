"""The ambient temperature of each transformer of a net."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._series import ambient_values
from .._types import Floats
from ._tables import Element, Net, describe, numbers

_AIR = "air_temperature_degree_celsius"


def ambient_of(
    net: Net, elements: Sequence[Element], ambient: Any, index: pd.DatetimeIndex
) -> Floats:
    """°C, shape (transformer, time).

    ``ambient`` is a number, a Series, a DataFrame whose columns are indices of net.trafo or pairs
    (table, index), or None for pandapower's own column of air temperatures.
    """
    if ambient is None:
        rows = [ambient_values(_own_air(net, element), index) for element in elements]
        return np.array(rows).reshape(len(elements), len(index))
    columns = None
    if isinstance(ambient, pd.DataFrame):
        ambient = ambient.set_axis(ambient.columns.to_flat_index(), axis=1)
        pairs = {column for column in ambient.columns if isinstance(column, tuple)}
        columns = [e if e in pairs or e[0] != "trafo" else e[1] for e in elements]
    return np.broadcast_to(ambient_values(ambient, index, columns), (len(elements), len(index)))


def _own_air(net: Net, element: Element) -> float:
    table, index = element
    air = float(numbers(net, table, _AIR)[net[table].index.get_loc(index)])
    if np.isnan(air):
        raise InputError(
            f"no ambient is given, and {describe(element)} has no {_AIR}",
            element=element,
            column=_AIR,
        )
    return air
