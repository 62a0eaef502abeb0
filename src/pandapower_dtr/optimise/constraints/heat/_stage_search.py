"""Choosing when the fans run, by dynamic programming over the exact thermal model.

Thermostats make heat non-convex in the loading: a unit may have to be held back until its oil has
started the fans, or be kept warm so that they do not stop. No linearisation sees that. So the
programme is probed for what each loading costs in each step, and the cheapest path of loadings that
keeps the limits becomes a new start for the solver loop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._types import Floats, Ints
from ....thermal._trip_times import Jumps
from ...driver._tolerances import TOLERANCES
from ._heat import LOG_AGEING, Heat
from ._life import Life

_LEVELS, _OIL_BIN_K, _LIFE_BINS, _MOST_PATHS = 20, 0.5, 8, 400
_REFINEMENTS, _PRICE_RATIO = 4, 3.0
_NEAR_K = 15.0
# Of the worst trip's jump: a milder one can start the fans later, or let them stop.
_TRIP_SHARES = (1.0, 0.6, 0.3)


@dataclass(frozen=True)
class CostCurves:
    """Samples, by rising flow, of what a flow costs. ``flow_mw`` is (sample, unit, step).

    ``price`` is the mean cost of a MWh more between one sample and the next.
    """

    flow_mw: Floats
    price: Floats


def probe_costs(
    solve: Callable[[float], tuple[Floats, float] | None],
    step_h: Floats,
    energy_price: float,
    highest_price: float,
) -> CostCurves | None:
    """``solve`` gives the units' flows and the cost without it, at a price on those flows."""
    least, samples = energy_price / _PRICE_RATIO**3, list[tuple[Floats, float, float]]()
    count = int(np.log(10 * highest_price / least) / np.log(_PRICE_RATIO)) + 1
    prices = least * _PRICE_RATIO ** np.arange(count + 1)
    for price in (*-prices[4::-1], 0.0, *prices):
        if (found := solve(price)) is not None:
            samples.insert(0, (*found, price))
            if price > 0 and found[0].max() <= 0:
                break
    if len(samples) < 2:
        return None
    flow_mw, cost, prices = map(np.array, zip(*samples, strict=True))
    energy = np.diff(flow_mw.sum(axis=1) @ step_h)
    mean = np.divide(np.diff(cost), energy, out=-prices[:-1], where=energy > 1e-9)
    return CostCurves(np.maximum.accumulate(flow_mw), mean.clip(-prices[:-1], -prices[1:]))


@dataclass(frozen=True)
class StageSearch:
    """For units in parallel, whose loadings move together: ``shape`` times a level for each step.

    Attributes:
        units: Positions among those of ``heat``.
        shape: (winding, unit, step), at most 1.
        jump: The same after the worst trip, or None.
        life_price: Per hour, (unit, step).
    """

    heat: Heat
    life: Life
    units: Ints
    shape: Floats
    jump: Floats | None
    life_price: Floats

    def best_levels(self, levels: Floats, cost: Floats) -> Floats | None:
        """By step; None if no path keeps the limits. The cost is convex between (sample, step)."""
        heat, count = self.heat, len(self.units)
        states, total = heat.start[:, None, self.units], np.zeros(1)
        used_h, history = np.zeros((1, count)), []
        for step in range(len(heat.step_h)):
            own, own_cost = (
                (levels[:, step], cost[:, step]) if step < heat.count else np.zeros((2, 1))
            )
            tried = np.unique(np.append(np.linspace(own[0], own[-1], _LEVELS), own).round(6))
            path, level, after, aged_h = map(
                np.concatenate, zip(*self._moves(step, states, used_h, tried), strict=True)
            )
            if not len(path):
                return None
            total = (
                total[path] + np.interp(level, own, own_cost) + aged_h @ self.life_price[:, step]
            )
            used_h, after = used_h[path] + aged_h, after.transpose(1, 0, 2)
            code = _alike(after, used_h / self.life.available_h[self.units, step])
            order = np.argsort(total, kind="stable")
            kept = order[np.sort(np.unique(code[order], return_index=True)[1])[:_MOST_PATHS]]
            states, total, used_h = after[:, kept], total[kept], used_h[kept]
            history.append((path[kept], level[kept]))
        best, found = 0, []
        for path, level in reversed(history):
            found.append(level[best])
            best = path[best]
        return np.array(found[::-1][: heat.count])

    def _moves(
        self, step: int, states: Floats, used_h: Floats, tried: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """The paths, levels, states and life used of moves that keep the limits.

        Beside the levels that are ``tried``, those between two at which a limit is just reached
        or the stage just changes.
        """
        path, which = np.indices((len(used_h), len(tried))).reshape(2, -1)
        level = tried[which]
        ends: Any = np.empty(0)
        for _ in range(1 + _REFINEMENTS):
            excess, after, aged_h = self._step(step, states[:, path], used_h[path], level)
            kept = excess <= 0
            yield path[kept], level[kept], after[kept], aged_h[kept]
            kind = np.where(kept, _stages(after.transpose(1, 0, 2)).sum(axis=1), -1)
            now = np.stack([level, excess, kind])
            if ends.size:
                ends[(kind != ends[0, 2]) * 1, :, np.arange(len(path))] = now.T
            else:
                edge = np.flatnonzero((np.diff(kind) != 0) & (np.diff(path) == 0))
                path, ends = path[edge], np.stack([now[:, edge], now[:, edge + 1]])
            (low, high), (first, second), kinds = ends.transpose(1, 0, 2)
            with np.errstate(all="ignore"):  # regula falsi at a limit, and else bisection
                share = (first + TOLERANCES.temperature_k) / (first - second)
            share = np.where((kinds < 0).any(axis=0), share.clip(0.02, 0.98), 0.5)
            if not len(level := low + (high - low) * share):
                return

    def _step(
        self, step: int, states: Floats, used_h: Floats, level: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The worst excess in K, the states (move, slot, unit), and the life used (move, unit)."""
        heat, units = self.heat, np.tile(self.units, len(level))
        model, air, before = (
            heat.model.take(units),
            heat.ambient[units, step],
            states.reshape(len(states), -1),
        )

        def scaled(shape: Floats) -> Floats:
            return (level[:, None] * shape[:, None, :, min(step, heat.count - 1)]).reshape(
                len(shape), -1
            )

        loading = scaled(self.shape)
        run = model.respond(loading[..., None], air[:, None], heat.step_h[[step]], before)
        results = heat.results(run, heat.jump_k[units, step, None])[..., 0]
        excess = (results[:LOG_AGEING] - heat.allowed_c[:, units, step]).max(axis=0)
        aged_h = np.exp(results[LOG_AGEING]) if heat.ages else np.zeros(len(units))
        if np.isfinite(available_h := self.life.available_h[units, step]).any():
            booked_h = (1 + self.life.margin) * (used_h.ravel() + aged_h)
            excess = np.maximum(excess, 10 * np.log(np.maximum(booked_h / available_h, 1e-9)))
        if self.jump is not None and step < heat.count and (trips := heat.study.trips):
            limit_c, rise = trips.limit_c[:, heat.units[units], 0], scaled(self.jump) - loading
            step_h, held_back = heat.step_h[[step]], run.coolers_held_back[:, 0]
            for share in _TRIP_SHARES:
                jumps = Jumps(model, before, loading, air, loading + share * rise, trips.reaction_h)
                own = np.flatnonzero(excess < _NEAR_K if share == 1 else held_back & (excess <= 0))
                if len(own):
                    ends = jumps.peaks_c(own.repeat(2), np.tile([0, *step_h], len(own)))
                    after = (ends.reshape(2, -1, 2).max(axis=-1) - limit_c[:, own]).max(axis=0)
                    excess[own] = np.maximum(excess[own], after)
                    own = own[held_back[own] & (after > -_NEAR_K) & (excess[own] <= 0)]
                if len(own):
                    peak_c, _ = jumps.take(own).worst(step_h, 0 * own, limit_c[:, own] - 0.5)
                    excess[own] = np.maximum(excess[own], (peak_c - limit_c[:, own]).max(axis=0))
        by_move = (len(level), len(self.units))
        after = run.end.reshape(-1, *by_move).transpose(1, 0, 2)
        return excess.reshape(by_move).max(axis=1), after, aged_h.reshape(by_move)


def _alike(states: Floats, share_of_budget: Floats) -> Ints:
    """A number for each path, shared by those that end alike, of which the cheapest goes on.

    The warmest oil in a stage may be just what starts the next, so bins are finer there.
    """
    stages, oil_c = _stages(states).astype(int), states[0]
    warmest_c = np.full((stages.max() + 1, oil_c.shape[1]), -np.inf)
    own = stages, np.arange(oil_c.shape[1])
    np.maximum.at(warmest_c, own, oil_c)
    below_k = warmest_c[own] - oil_c
    oil_bins = below_k / _OIL_BIN_K + 3 * np.log1p(below_k / TOLERANCES.temperature_k)
    bins = np.hstack([oil_bins, stages, _LIFE_BINS * share_of_budget]).astype(int)
    return np.asarray(bins @ 1009 ** np.arange(bins.shape[1]))


def _stages(states: Floats) -> Floats:
    """The last slot that each unit has."""
    last = np.isfinite(states).sum(axis=0, keepdims=True) - 1
    return np.asarray(np.take_along_axis(states, last, axis=0)[0])
