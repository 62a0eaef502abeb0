"""The temperature limits of the transformers under DTR and DTR+."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...._series import MAX_LOADING_PU
from ...._types import Bools, Floats, Ints
from ....grid._cooling import has_three_windings
from ....grid.flow._linearised import Outputs
from ....thermal._limits import TEMPERATURES, temperature_limits
from ....thermal._trip_times import INSTANT_H
from ....thermal.models._interface import Model
from ....thermal.models._response import Run
from ...driver._review import Blame, Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...program._program import sparse_rows
from ...study._study import Study
from .._family import Candidate, Carried, Family, Window, repeated
from .._power_flow import PowerFlow
from ..ac._ac_flow import AcFlow
from ._replay import state_before
from ._sensitivity import Sensitivity

TEMPERATURE = "temperature"
LOG_AGEING = 4
"""Its place among the results, after the temperatures at a step's end and their peaks."""
_SIDES = np.array([-1.0, 1.0])[:, None, None, None]
# Below this, more load lowers a later overshoot of the hot spot by a trace. That slope is left out,
# since it would make a local optimum on each side of zero flow.
_LIGHT_PU = 0.25
TEMPERATURE_SIZE_K = 100.0
NEAR_LIMIT_K = 1.0
"""A limit this near gets a row before it is exceeded, which mostly saves an iteration."""


class Heat(Family):
    """In each step, the hot spot and the top oil keep their limits at its end and at their peaks.

    They are functions of the loading so far, and their rows are the exact model's linearisation.
    A window must leave its successor, or a later study, feasible. So the units run on, unloaded,
    for a few steps past its end, and keep the limits there too: hot oil goes on ageing the paper.
    """

    kinds = (TEMPERATURE,)

    def __init__(self, study: Study, step_h: Floats, flows: PowerFlow, ac: AcFlow | None) -> None:
        self.study, self._flows, self._ac, thermal = study, flows, ac, study.transformers
        self.units = units = np.flatnonzero(thermal.dynamic)
        self.owners = [thermal.elements[row] for row in units]
        self.exact = self.model = thermal.model.take(units)
        """``model`` is the one in force, which may have a fixed stage in place of thermostats."""
        self.by_winding = np.array([has_three_windings(thermal.specs[row]) for row in units])
        self.limit_c = temperature_limits([thermal.limits[row] for row in units])
        self.count, self.cooling_h, nominal = len(step_h), np.empty(0), self.model.nominal
        if thermal.budgeted.any() or not nominal.ambient_lags.all():
            shortest = study.step_h.min()
            doublings = max(int(np.ceil(np.log2(2 * nominal.tau_h.max() / shortest))), 0)
            self.cooling_h = shortest * np.append(1, 2.0 ** np.arange(doublings))
        self.step_h = np.append(step_h, self.cooling_h)
        self._triples = np.repeat(study.winding_triples[units].T[..., None], self.count, axis=-1)
        self.planned = np.zeros(len(units), dtype=bool)
        """The units whose loadings are held to a plan instead."""
        self.cautious = False
        """Whether cutting planes all stay, and never count on more load to start the fans."""
        self.ages = False
        """Whether the ageing is among the results."""

    def load(self, window: Window, carried: Carried) -> None:
        study, stop, self.model = self.study, window.steps.stop, self.exact.at_stage(-1)
        cooling_from = np.cumsum(self.cooling_h) - self.cooling_h
        later = np.cumsum(study.step_h[stop:][:4096]).searchsorted(cooling_from, side="right")
        rows = np.append(
            np.arange(window.first, stop), (stop + later).clip(max=len(study.step_h) - 1)
        )
        self.ambient = study.transformers.ambient_c[self.units[:, None], rows]
        self.start = state_before(study, carried)[0][:, self.units]
        # Under IEEE the temperatures jump with the ambient, and the step before must leave room.
        direct = self.model.nominal.split_ambient(self.ambient)[1]
        self.jump_k = np.diff(direct, append=direct[:, -1:]).clip(0)
        idle, air = np.zeros((len(self.units), 1)), self.ambient[:, :1]
        now = self.model.respond(idle, air, np.array([INSTANT_H]), self.start)
        self._start_c = np.where(np.isnan(self.start[0, :, None]), -np.inf, now.peaks_c)
        self.allowed_c = np.tile(self.limit_c, (2, 1, len(self.step_h)))
        """For each of the temperatures of ``results``. Nothing can be done about a given start."""
        self.allowed_c[2:, :, :1] = np.maximum(self.limit_c, self._start_c + 1e-4)
        self._cap_flows(
            window, repeated(carried.get("flow_mw", np.zeros((len(study.rated_mw), 1))), self.count)
        )

    def _cap_flows(self, window: Window, guess_mw: Floats) -> None:
        """Hold flows to the steady rating, where the guess does, until that costs something.

        On a large net, many units would else be overloaded in turn by schedules of equal cost.
        """
        program, columns = self.program, self._flows.flow_columns[self._triples[..., 0]]
        self._own_mw = self._cap_mw = np.stack([-program.lower[columns], program.upper[columns]])
        settings = self.study.settings
        if program.stepwise and not (settings.ac or settings.extra_constraints):
            air, most = self.ambient[:, : self.count], np.full((len(self.units), 1), MAX_LOADING_PU)
            rating = self.model.highest_steady(air, self.limit_c[1], self.limit_c[0], most)[0]
            cap_mw = rating * self.study.rated_mw[self._triples]
            loaded = _SIDES * guess_mw[self._triples[..., 0]] > 0.9 * cap_mw
            self._write_caps(np.where(loaded, self._own_mw, np.minimum(cap_mw, self._own_mw)))

    def _write_caps(self, cap_mw: Floats) -> None:
        columns, self._cap_mw = self._flows.flow_columns[self._triples[..., 0]], cap_mw
        self.program.lower[columns], self.program.upper[columns] = _SIDES * cap_mw

    def _at_caps(self, candidate: Candidate) -> Bools:
        flow_mw = _SIDES * candidate.flow_mw[self._triples[..., 0]]
        return np.asarray((self._cap_mw < self._own_mw) & (flow_mw > 0.999 * self._cap_mw))

    def update(self, candidate: Candidate) -> None:
        if (reached := self._at_caps(candidate)).any():
            self._write_caps(np.where(reached, self._own_mw, self._cap_mw))

    def relax(self) -> bool:
        if capped := bool((self._cap_mw < self._own_mw).any()):
            self._write_caps(self._own_mw)
        return capped

    @property
    def shape_of_cuts(self) -> dict[str, Any]:
        """For the Constraints on anything that the heat decides."""
        return {"convex": True} if self.cautious else {"erratic": not self.model.monotone}

    def results(self, run: Run, jump_k: Floats) -> Floats:
        """The hot spot and top oil that a step hands on, their peaks, and ln of its life used."""
        own = [*(run.ends_c + jump_k), *run.peaks_c]
        return np.stack([*own, np.log(run.aged_h)] if self.ages else own)

    def windings(self, loading: Floats) -> Ints:
        """The branches that heat each unit under a loading, shape (winding, unit, time)."""
        triples = self._triples
        if (triples == triples[0]).all():
            return triples[:1]
        highest = np.take_along_axis(triples, loading[triples[..., 0]].argmax(axis=0)[None], 0)
        return (
            np.where(self.by_winding[:, None], triples, highest)
            if self.by_winding.any()
            else highest
        )

    def replay(self, candidate: Candidate) -> "HeatReplay":
        return candidate.once(self._replay)

    def _replay(self, candidate: Candidate) -> "HeatReplay":
        branches = self.windings(candidate.loading)
        loading = np.zeros((*branches.shape[:2], len(self.step_h)))
        loading[..., : self.count] = (candidate.loading * candidate.heating)[
            branches, np.arange(self.count)
        ]
        run = self.model.respond(loading, self.ambient, self.step_h, self.start)
        return HeatReplay(self, self.model, candidate, branches, loading, run)

    def evaluate(self, candidate: Candidate) -> Review:
        replay = self.replay(candidate)
        heat_c = replay.results[:LOG_AGEING]
        excess = np.where(self.planned[:, None], -np.inf, heat_c - self.allowed_c)
        wanted = excess > -NEAR_LIMIT_K
        # The next solution may load a unit that is hot in one step in any other.
        wanted[:2, :, : self.count] |= wanted[:2].any(axis=-1, keepdims=True)
        at_start = np.concatenate([self._start_c, heat_c[:2, :, :-1]], axis=-1)
        wanted[2:] &= heat_c[2:] > np.maximum(heat_c[:2], at_start) + TOLERANCES.temperature_k / 10

        def blame(key: int) -> Blame:
            quantity, unit, _ = np.unravel_index(key, excess.shape)
            return Blame(self.owners[unit], TEMPERATURES[quantity % 2], 300.0, "K")

        own = Constraints(
            kind=TEMPERATURE,
            value=excess,
            gradient=lambda at: replay.gradient(*np.unravel_index(at, excess.shape)),
            tolerance=TOLERANCES.temperature_k,
            size=TEMPERATURE_SIZE_K,
            wanted=wanted,
            **self.shape_of_cuts,
            blame=blame,
        )
        gap = 0.0
        if candidate.solution and (capped := self._at_caps(candidate)).any():
            columns = self._flows.flow_columns[self._triples[..., 0]]
            worth = np.abs(self.program.reduced_costs(candidate.solution)[columns])
            gap = float((worth * self._cap_mw)[capped].sum()) / 2
            wanted[:2, :, : self.count] |= capped.any(axis=(0, 1))
        return Review(constraints=[own], gap=gap)

    def loading_gradient(
        self, candidate: Candidate, branch: Ints, step: Ints, weights: Floats
    ) -> sparse.csr_array:
        if candidate.ac:
            return candidate.ac.gradient(
                Outputs(self.study.network).current_pu[0, branch], step, weights
            )
        columns, coefficients = self.terms(candidate, branch, step, weights)
        return sparse_rows(columns[None], coefficients[None], len(candidate.values))

    def terms(
        self, candidate: Candidate, branch: Ints, step: Ints, slope: Floats
    ) -> tuple[Ints, Floats]:
        """The columns and coefficients of slope·loading.

        In AC a variable bounds the loading from above. It cannot stand where more load cools.
        """
        columns = self._flows.flow_columns[branch, step]
        per_mw = np.sign(candidate.flow_mw[branch, step]) / self.study.rated_mw[branch]
        if self._ac is None or candidate.ac is None:
            return columns, slope * per_mw
        own = self._ac.current_columns[branch, step]
        return np.where(slope > 0, own, columns), np.where(slope > 0, slope, slope * per_mw)


@dataclass(frozen=True)
class HeatReplay:
    """The exact response to a candidate. Loadings are (winding, unit, step), cooling included."""

    heat: Heat
    model: Model
    candidate: Candidate
    branches: Ints
    loading: Floats
    run: Run

    @cached_property
    def results(self) -> Floats:
        return self.heat.results(self.run, self.heat.jump_k)

    @cached_property
    def before(self) -> Floats:
        """The states; a steady start stays NaN, so that it follows the first loading."""
        return np.concatenate(
            [self.heat.start[: len(self.run.after), :, None], self.run.after[..., :-1]], axis=-1
        )

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        heat = self.heat

        def results(run: Run, cells: Ints) -> Floats:
            return heat.results(run, heat.jump_k.reshape(-1, 1)[cells])[..., 0]

        given = (self.before, self.loading, heat.ambient, heat.step_h, heat.by_winding)
        return Sensitivity(self.model, *given, results)

    def gradient(self, result: Ints | int, unit: Ints, step: Ints) -> sparse.csr_array:
        return self.chained(unit, step, self._sensitivity.of_results[unit, step, result])

    def chained(self, unit: Ints, step: Ints, slopes: Floats) -> sparse.csr_array:
        """The gradient over the program's columns, from slopes as ``Sensitivity.chained`` takes."""
        steps, by_loading = self._sensitivity.chained(unit, step, slopes)
        loaded = ((steps >= 0) & (steps < self.heat.count) & ~self.heat.planned[unit])[:, None]
        steps, windings = steps[:, None] * loaded, np.arange(len(self.branches))[:, None]
        branch = self.branches[windings, unit, steps]
        light = self.loading[windings, unit, steps] < _LIGHT_PU
        by_loading = np.where(light | self.heat.cautious, by_loading.clip(0), by_loading)
        by_loading *= self.candidate.heating[branch, steps]
        columns, terms = self.heat.terms(self.candidate, branch, steps, by_loading * loaded)
        by_row = (-1, len(unit))
        return sparse_rows(
            columns.reshape(by_row), terms.reshape(by_row), len(self.candidate.values)
        )
