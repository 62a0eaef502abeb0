"""Warnings about one transformer of a fleet that arise from its spec and limits."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._notes import Note, collect_notes
from ..grid._cooling import has_three_windings, may_have_unknown_fans
from ..io.nets._transformer_table import Transformer
from ..planning._ceilings import Ceilings
from ..thermal._limits import Limits, effective_limits
from ..thermal._models import AnySpec, model_of
from ..thermal._warnings import PEAKS, limit_warnings, unseen_loading


def spec_warnings(spec: AnySpec, fans_failed: bool) -> Iterator[Note]:
    if has_three_windings(spec):
        yield Note(
            "ambiguous_column",
            "each of its three windings is taken to carry the same loading, which gives too "
            "low a temperature unless that is the loading of the most loaded winding",
        )
    if fans_failed and may_have_unknown_fans(spec):
        yield Note(
            "fans_not_failed",
            "its spec has one mode of cooling, so any fans and pumps keep running; to fail them, "
            "give a cooling such as ONAN/ONAF",
        )


@lru_cache(256)
def late_coolers(spec: AnySpec, limits: Limits, coldest_c: float, warmest_c: float) -> list[Note]:
    """The warning that a load below the reserve is hotter, as the thermostats stop the coolers."""
    with collect_notes(silence=True) as warnings:
        air = np.array([coldest_c, warmest_c])
        Ceilings.of([spec], [limits]).warn_of_late_coolers(model_of([spec]), air)
    return warnings


def rating_warnings(
    spec: AnySpec,
    limits: Limits,
    size: str | float,
    rating: ArrayLike,
    ambient: ArrayLike,
    loading_type: str = "",
) -> list[Note]:
    """``limit_warnings`` of normal ratings that are held at these ambients."""
    held = np.asarray(rating)
    oil, hot_spot = model_of([spec]).steady(held[None], np.asarray(ambient))
    peaks = {"loading_max_pu": held, "hot_spot_max_c": hot_spot, "top_oil_max_c": oil}
    highest = {name: values.max() for name, values in peaks.items()}
    return list(limit_warnings(effective_limits(spec, limits), size, highest, loading_type))


def peak_warnings(own: Transformer, row: dict[str, Any]) -> Iterator[Note]:
    """Warnings about the peaks with the present load, and with the reserve added.

    Older checkpoints lack the peaks with the reserve added.
    """
    prefixes = ("", "reserve_") if "reserve_pu" in row else ("",)
    peaks = {
        peak: np.max([row.get(prefix + peak, np.nan) for prefix in prefixes])
        for peak, *_ in PEAKS.values()
    }
    size = own.plate.rated_kva / 1000 if own.plate.rated_kva else "medium"
    limits = effective_limits(own.spec, own.limits)
    yield from limit_warnings(limits, size, peaks, own.values.get("loading_type", ""))
    if warning := unseen_loading(own.spec, peaks["loading_max_pu"]):
        yield warning
