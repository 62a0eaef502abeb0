"""The warning that less load than a reserve is hotter, because thermostats leave coolers off."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._notes import Note, report
from ..._types import Floats, Ints
from ...thermal.models._response import Run
from .._ceilings import CURRENT
from .._headroom import Headroom

# Whether a peak finds the fans off depends on the phase of their cycle, so it takes many trials.
_SHARES = np.arange(1, 97) / 96
_PEAKS = 4
_LEAD_H = 12.0
_FURTHER_RELIEF_PU = 0.2
_HOTTER_K = 0.1


def warn_of_lighter_loads(headroom: Headroom, added: Floats) -> None:
    """Warn if a loading lighter than that with ``added`` breaks a limit."""
    if not headroom.coolers_may_be_late:
        return
    if headroom.ceilings.warn_of_late_coolers(headroom.model, headroom.ambient):
        return
    answer = headroom.loading + np.nan_to_num(added)[:, None]
    for cases, rows, run, excess in _trials(headroom, answer, added):
        excess[CURRENT] = -np.inf
        # Where flow reverses, less load is more current.
        lighter = (run.loading <= np.abs(answer[cases, rows]) + 1e-12).all(axis=-1)
        over_k = np.where(lighter & np.isfinite(added[cases]), excess.max(axis=0), 0)
        if over_k[worst := over_k.argmax()] > _HOTTER_K:
            limit = headroom.ceilings.take(cases).names(excess.argmax(axis=0))[worst]
            less_pu = (np.abs(answer[cases[worst], rows]) - run.loading[worst]).max()
            text = (
                f"a lighter load can be hotter than the answer: with {less_pu:.3f} p.u. less "
                f"the coolers start late, and the limit {limit} is exceeded by "
                f"{over_k[worst]:.1f} K; lower on_c and off_c, or switch on the hot spot"
            )
            report(Note("late_coolers", text, excess=over_k[worst]))
            return


def _trials(
    headroom: Headroom, answer: Floats, added: Floats
) -> Iterator[tuple[Ints, slice, Run, Floats]]:
    """Cases, rows, run and excess by limit: the whole profile twice, then its steepest peaks."""
    span = np.where(added > 0, added, _FURTHER_RELIEF_PU)[:, None]
    cases, step_h, present = np.arange(len(answer)), headroom.step_h, headroom.present
    yield cases, slice(None), present, headroom.ceilings.excess_k(present, step_h)
    if np.isfinite(headroom.ceilings.ageing_c).any():
        half = headroom.respond(answer - span / 2)
        yield cases, slice(None), half, headroom.ceilings.excess_k(half, step_h)

    cases, shares = cases.repeat(len(_SHARES)), np.tile(_SHARES, len(cases))[:, None]
    ceilings = headroom.ceilings.take(cases)
    ceilings = replace(ceilings, ageing_c=np.full_like(ceilings.ageing_c, np.inf))
    air = np.broadcast_to(headroom.ambient, answer.shape)
    # The most that the hot spot gets ahead of the oil that the thermostat read before the row.
    lead_k = present.hot_spot_peak_c - np.hstack(
        [present.top_oil_c[:, :1], present.top_oil_c[:, :-1]]
    )
    lead_k, begins_h = lead_k.max(axis=0), step_h.cumsum() - step_h
    for _ in range(_PEAKS):
        if lead_k[peak := lead_k.argmax()] == -np.inf:
            return
        first, judged, last = begins_h.searchsorted(
            begins_h[peak] + _LEAD_H * np.array([-2, -0.5, 0.5])
        )
        rows, judged = slice(first, last), judged if first else 0
        lead_k[judged:last] = -np.inf
        start = None if first or headroom.start is None else headroom.start[:, cases]
        loading = answer[cases, rows] - shares * span[cases]
        run = (
            headroom.model.during(rows)
            .take(cases)
            .respond(loading, air[cases, rows], step_h[rows], start)
        )
        excess = ceilings.excess_k(run, step_h[rows], running=True)
        yield cases, rows, run, excess[..., judged - first :].max(axis=-1)
