"""The figures behind the report on a fleet."""

from typing import Any

import numpy as np
import pandas as pd

from ..batch._ranking import FleetScreening
from ._wording import band_labels, counted

_LIMITS = {
    "limit_loading": "{:.3g} p.u.",
    "limit_hot_spot_c": "hot spot {:.4g} °C",
    "limit_top_oil_c": "top oil {:.4g} °C",
    "limit_ageing_rate": "ageing {:.3g}",
}
_CHARTS = {
    "hot_spot_max_c": ("Peak hot spot, °C", (60, 80, 98, 110, 120, 140, 160)),
    "loading_max_pu": ("Peak loading, p.u.", (0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.8)),
    "ageing_rate": ("Life used per hour, h", (0.001, 0.01, 0.1, 1, 2, 10, 100)),
    "reserve_pu": ("Reserve, p.u.", (-0.25, 0, 0.1, 0.25, 0.5, 0.75, 1)),
}


def fleet_figures(fleet: FleetScreening) -> dict[str, Any]:
    ranking = fleet.ranking
    warned = ranking.get("doubt", pd.Series("", ranking.index)).astype(bool)
    states = pd.Series(
        np.select([~ranking["within_limits"], warned], ["bad", "warn"], "good"), ranking.index
    )
    limits = pd.Series(map(_in_words, ranking.to_dict("index").values()), ranking.index)
    return {
        "counts": states.value_counts().reindex(["bad", "warn", "good"], fill_value=0),
        "warned": warned.sum(),
        "limits": limits,
        "period": fleet.period,
        "lengths": " to ".join(dict.fromkeys(map(_lasting, ranking["hours"].agg(["min", "max"])))),
        "sources": _sources(fleet),
        "charts": {
            title: _by_band(ranking[column], edges, states)
            for column, (title, edges) in _CHARTS.items()
            if column in ranking
        },
    }


def _lasting(hours: float) -> str:
    return f"{hours:.3g} h" if hours < 48 else f"{hours / 24:.4g} days"


def _in_words(row: dict[Any, Any]) -> str:
    return ", ".join(f.format(row[name]) for name, f in _LIMITS.items() if pd.notna(row.get(name)))


def _sources(fleet: FleetScreening) -> list[str]:
    read = pd.DataFrame(fleet.read, columns=["quantity", "file", "unit"]).fillna("").astype(str)
    return [
        f"{quantity} from {counted(count, 'column')} of {file}" + f", in {unit}" * bool(unit)
        for (quantity, file, unit), count in read.value_counts(sort=False).items()
    ]


def _by_band(values: pd.Series, edges: tuple[float, ...], states: pd.Series) -> pd.DataFrame:
    """How many transformers of each verdict are in each band. No reserve counts as the lowest."""
    bands = np.searchsorted(edges, values.fillna(-np.inf))
    size = len(edges) + 1
    counts = {s: np.bincount(bands[states == s], minlength=size) for s in ("bad", "warn", "good")}
    return pd.DataFrame(counts, band_labels(edges))
