"""Tables of ratings as files. A rating is only ever rounded down."""

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..results._spreadsheets import write_table
from ..tables._options import FilePath

_DECIMALS = {"pu": 4, "mva": 4, "kva": 1, "a": 1}


def rounded_down(ratings: pd.DataFrame) -> pd.DataFrame:
    """Ratings as they are written: a fleet's with a row for each transformer and time."""
    if not isinstance(ratings, pd.DataFrame) or "normal_pu" not in ratings:
        raise InputError(
            "ratings must come from rating_forecast, fleet_forecast, ambient_ratings or "
            "seasonal_ratings, with their column normal_pu",
            column="ratings",
        )
    table = ratings.copy()
    if table.columns.nlevels > 1:
        names = table["normal_pu"].columns
        rows = pd.MultiIndex.from_product([names, table.index], names=["transformer", "time"])
        quantities = table.columns.unique(0)
        table = pd.DataFrame({q: table[q][names].to_numpy().T.ravel() for q in quantities}, rows)
    for name in table.columns:
        kind, unit = str(name).partition("_")[0], str(name).rpartition("_")[2]
        if kind in ("normal", "emergency") and unit in _DECIMALS:
            scale = 10 ** _DECIMALS[unit]
            # The product of 1.15 and 100 is a last digit short of 115.
            table[name] = np.floor(table[name] * scale * (1 + 1e-14)) / scale
    return table


def write_ratings(ratings: pd.DataFrame, path: FilePath) -> None:
    """Write a forecast or a table of ratings to a file, with each rating rounded down.

    Any notes are written into the first rows of a last column.

    Args:
        ratings: The result of ``rating_forecast``, ``fleet_forecast``, ``ambient_ratings`` or
            ``seasonal_ratings``.
        path: A file that ends in .csv, .xlsx or .parquet.
    """
    table = rounded_down(ratings)
    if (notes := list(ratings.attrs.get("notes", ()))) and len(table):
        last = len(table) - 1
        table["notes"] = [*notes[:last], "; ".join(notes[last:]), *[""] * last][: last + 1]
    write_table(table, path)
