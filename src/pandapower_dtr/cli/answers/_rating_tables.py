"""The ratings of a forecast as sentences and tables, for one transformer or a fleet."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

import pandapower_dtr as dtr

from ... import plots
from ...planning.ratings._forecast_inputs import emergency_minutes, rating_name
from .._console import Answer
from ..inputs._arguments import Given
from ..inputs._unit_figures import loading_text, when
from ._findings import drawn, lasting, limit_named

Panel = Callable[[Any], object]
# A chart takes a quarter of a second, and a row about 200 bytes of the page.
_MOST_CHARTS, _MOST_ROWS = 12, 50_000
_LEAST_MVA = 2.5


def panel(given: Given, table: pd.DataFrame, name: str | None = None) -> Panel:
    """The ratings of the one transformer, or of the one that is named."""
    if "by" not in given:
        return lambda ax: dtr.plot_forecast(table, ax, transformer=name)
    if name is None:
        return drawn("plot_rating", table)
    title = f"Ratings of {plots.literal(name)}"
    return lambda ax: plots.plot_rating(table.loc[name], ax).set_title(title)


def lowest_of(shown: pd.DataFrame, minutes: float | None) -> Answer:
    name = rating_name(minutes)
    row = shown.iloc[shown[f"{name}_pu"].argmin()]
    found = {"rating_pu": row[f"{name}_pu"], "limited_by": row[f"{name}_limited_by"]}
    return {"rating": name, "at": row.name, **found}


def _where(label: object) -> str:
    if isinstance(label, pd.Timestamp):
        return f"at {when(label)}"
    return f"in {label}" if isinstance(label, str) else f"at {label:g} °C"


def one_in_words(given: Given, shown: pd.DataFrame, lowest: list[Answer]) -> Iterator[str]:
    normal, *emergencies = lowest
    highest = shown["normal_pu"]
    scope = "in this table" if "by" in given else f"of these {lasting(shown['step_h'].sum())}"
    rating = partial(loading_text, given, down=True)
    yield (
        f"The lowest normal rating {scope} is {rating(normal['rating_pu'])}, "
        f"{_where(normal['at'])}, set by {limit_named(normal['limited_by'])}."
    )
    if highest.max() > highest.min():
        yield f"The highest is {rating(highest.max())}, {_where(highest.idxmax())}."
    listed = "; ".join(
        f"{rating(row['rating_pu'])} for {lasting(minutes / 60)}"
        for minutes, row in zip(emergency_minutes(shown.columns), emergencies, strict=True)
    )
    yield f"The lowest emergency ratings are {listed}."


def lowest_of_each(shown: pd.DataFrame) -> pd.DataFrame:
    """By (transformer, time): its lowest normal rating, beside its lowest emergency ratings."""
    each = shown.groupby(level=0, sort=False)
    lowest = shown.loc[each["normal_pu"].idxmin()].filter(regex="^normal")
    emergency = each[list(shown.filter(regex="^emergency.*(?<!_by)$"))].min()
    return lowest.join(emergency.set_axis(lowest.index)).sort_values("normal_pu", kind="stable")


def fleet_in_words(lowest: pd.DataFrame) -> str:
    (name, at), worst = lowest.index[0], lowest.iloc[0]
    sized = worst.get("normal_kva", 0) > 0
    plate = {"rated_kva": worst["normal_kva"] / worst["normal_pu"]} if sized else {}
    rating = loading_text(plate, worst["normal_pu"], down=True)
    return (
        f"{len(lowest)} transformers are rated. Relative to its nameplate, the lowest normal "
        f"rating is that of {name}: {rating} {_where(at)}, "
        f"set by {limit_named(worst['normal_limited_by'])}."
    )


def _unit(ratings: pd.DataFrame) -> str:
    mva = ratings.get("normal_mva", pd.Series(float("nan")))
    return "p.u." if mva.isna().any() else "MVA" if mva.max() >= _LEAST_MVA else "kVA"


def emergency_rows(lowest: pd.DataFrame) -> list[Answer]:
    own = lowest.filter(regex=f"^emergency.*_{_unit(lowest).lower().replace('.', '')}$")
    return list(own.droplevel(1).reset_index().to_dict("records"))


def for_page(ratings: pd.DataFrame) -> pd.DataFrame:
    """The ratings in one unit, and first, so that a narrow screen shows them."""
    unit = _unit(ratings)
    suffix = unit.lower().replace(".", "")
    columns = {f"normal_{suffix}": f"Normal, {unit}"}
    for minutes in emergency_minutes(ratings.columns):
        columns[f"{rating_name(minutes)}_{suffix}"] = f"For {lasting(minutes / 60)}, {unit}"
    columns |= {"normal_pu": "Normal, p.u.", "normal_a": "Normal, A"}
    columns |= {"normal_limited_by": "Limited by", "ambient_c": "ambient_c", "time": "time"}
    return ratings[[name for name in columns if name in ratings]].rename(columns=columns)


def fleet_details(
    given: Given, table: pd.DataFrame, shown: pd.DataFrame, names: pd.Index
) -> Iterator[tuple[str, pd.DataFrame, list[Panel]]]:
    """Every rating of each transformer, as far as a page can hold them."""
    count = max(_MOST_ROWS * len(names) // len(shown), 1)
    for rank, name in enumerate(names[:count]):
        charts = [panel(given, table, name)] * (rank < _MOST_CHARTS)
        yield f"All ratings of {name}", for_page(shown.loc[name]), charts
    if len(names) > count:
        rest = pd.DataFrame({"transformer": names[count:]})
        yield f"{len(rest):,} more transformers, whose ratings --out writes", rest, []
