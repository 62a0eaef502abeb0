"""What a worker does with a chunk of a fleet."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from .._errors import SolverError
from .._types import Floats
from ..planning._ceilings import Ceilings
from ..planning._headroom import Headroom
from ..thermal._limits import Limits
from ..thermal._models import AnySpec, model_of
from ..thermal.models._response import Run
from ._tasks import Rows

# Transformers go together up to this many steps in all; beyond it the arrays leave the cache.
_BATCH_STEPS = 40_000
# A chunk with more steps in all is read and sent in parts; 32 years of quarter-hours just fit.
PART_STEPS = 1_200_000


@dataclass(frozen=True)
class History:
    """One transformer's checked inputs. Those with the same times share their arrays."""

    spec: AnySpec
    limits: Limits
    loading: Floats
    ambient: Floats
    step_h: Floats


@dataclass(frozen=True)
class Chunk:
    histories: list[History]
    reserve: bool


def split_chunk(chunk: Chunk) -> list[Chunk]:
    """Move the histories into parts, so that no worker's memory has to hold a long chunk whole."""
    parts: list[list[History]] = [[]]
    steps = 0
    while chunk.histories:
        history = chunk.histories.pop(0)
        if steps and steps + len(history.step_h) > PART_STEPS:
            parts.append([])
            steps = 0
        parts[-1].append(history)
        steps += len(history.step_h)
    return [Chunk(part, chunk.reserve) for part in parts]


def screen_chunk(chunk: Chunk) -> Rows:
    """A row of figures for each transformer, or of the ``cause`` why it has none."""
    return [row for batch in _batches(chunk.histories) for row in _guarded(batch, chunk.reserve)]


def _batches(histories: list[History]) -> Iterator[list[History]]:
    for _, group in groupby(histories, lambda history: history.step_h.tobytes()):
        alike = list(group)
        size = max(1, _BATCH_STEPS // len(alike[0].step_h))
        yield from (alike[first : first + size] for first in range(0, len(alike), size))


def _guarded(batch: list[History], reserve: bool) -> Rows:
    try:
        with np.errstate(over="ignore"):
            return _screen(batch, reserve)
    except SolverError as error:
        if len(batch) == 1:
            return [{"cause": str(error)}]
        return [row for history in batch for row in _guarded([history], reserve)]


def _peaks(response: Run) -> dict[str, Any]:
    return {
        "hot_spot_max_c": response.hot_spot_peak_c.max(axis=-1),
        "top_oil_max_c": response.top_oil_peak_c.max(axis=-1),
        "loading_max_pu": response.loading.max(axis=-1),
    }


def _screen(batch: list[History], reserve: bool) -> Rows:
    specs, step_h = [history.spec for history in batch], batch[0].step_h
    headroom = Headroom(
        model_of(specs),
        np.stack([history.ambient for history in batch]),
        step_h,
        ceilings=Ceilings.of(specs, [history.limits for history in batch]),
        loading=np.stack([history.loading for history in batch]),
    )
    response = headroom.present
    nearest, excess_k = headroom.ceilings.binding(response, step_h)
    peaks = _peaks(response)
    hottest_c = peaks["hot_spot_max_c"]
    figures = {
        **peaks,
        # A peak between two steps belongs to both; rounding must not choose.
        "hottest_step": (response.hot_spot_peak_c >= hottest_c[:, None] - 1e-7).argmax(axis=-1),
        "aged_h": response.aged_h.sum(axis=-1),
        "hours": np.full(len(batch), step_h.sum()),
        "within_limits": excess_k <= 0,
        "limited_by": nearest,
    }
    if reserve:
        added, figures["reserve_limited_by"] = headroom.largest_addition()
        figures["reserve_pu"] = added
        grown = headroom.respond(headroom.loading + np.nan_to_num(added)[:, None])
        figures |= {f"reserve_{name}": peak for name, peak in _peaks(grown).items()}
    columns = [values.tolist() for values in figures.values()]
    return [dict(zip(figures, row, strict=True)) for row in zip(*columns, strict=True)]
