"""The columns of a file that are known not to matter, so that all others can be reported."""

import pandas as pd

from ._names import ALL_UNITS, LOAD_UNITS, TIME, label, mentions, unit_in, vocabulary

_DESCRIPTIVE = vocabulary(
    "id no nr number code name label index row unnamed comment* remark* note notes description "
    "bemerkung* kommentar* commentaire* source origin quality flag flags status qc qn unit units "
    "site station substation location address street city town postcode zip district region area "
    "zone country owner operator feeder circuit lat latitude lon long longitude easting northing "
    "elevation altitude type category class record"
)
# Other measurements than a load or a temperature, on which no rating here depends.
_OTHER_MEASUREMENTS = vocabulary(
    "volt* u v kv *spannung* tension* freq* hz angle *humid* *feuchte* rh pressure *druck wind* "
    "gust* direction precip* rain* snow* cloud* sun* radiation irradia* ghi dni dhi visibility "
    "*dew* taupunkt* wet_bulb *wetbulb* soil apparent_temperature feel* weather_code is_day "
    "tariff year month week weekday season holiday oil_level"
)
_MONEY = vocabulary("price preis prix precio cost eur usd gbp")


def is_filled(cells: pd.Series) -> bool:
    """By a sample of the rows, as a column may have millions."""
    return any(label(cell) not in ("", "-") for cell in cells.iloc[:: max(len(cells) // 5000, 1)])


def is_descriptive(name: str) -> bool:
    """Whether a name is that of a label, a place or a remark, and carries no physical unit."""
    return mentions(name, _DESCRIPTIVE) and unit_in(name, ALL_UNITS) is None


def cannot_matter(name: str) -> bool:
    """Whether a column of a time series is one on which no loading or temperature depends."""
    if unit_in(name, LOAD_UNITS) not in (None, "%", "pu") and not mentions(name, _MONEY):
        return False
    known = _OTHER_MEASUREMENTS | _MONEY | TIME
    return name.lower() in ("", "to", "from") or is_descriptive(name) or mentions(name, known)
