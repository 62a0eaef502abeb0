"""The largest size that a dispatch confirms, found in few dispatches.

``largest_within`` needs one measure of excess on both sides of the root. Here a feasible size shows
no margin, an infeasible one may exceed several limits or have no dispatch at all, and each trial
takes seconds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..._errors import InfeasibleError
from ..._notes import Note
from ...optimise.study._study import Study
from ._hosting_trials import KINDS, SHORTFALL, Trial, Trials

_WIDENING = 4.0
_TRIALS_TO_HALVE = 4
# Sizes below this share of the scale are found to the same MW as one of that share.
_SMALL = 0.05
# A share of such a small size. In a net that is already overloaded, less room counts as none.
_LEAST_ROOM = 0.01
_DAYS_BEFORE, _DAYS_AFTER, _LEAST_DAYS, _MOST_SPELLS = 2, 1, 60, 6
# Of the net's power and the ratings at the bus: a size that is kept beyond this has no limit.
_BOUNDLESS = 100.0


@dataclass(frozen=True)
class Answer:
    """``kept`` is the largest size, ``broken`` one just above, and ``present`` the net as it is."""

    kept: Trial
    broken: Trial | None
    present: Trial
    warnings: tuple[Note, ...]


def find_largest(
    trials: Trials, study: Study, kind: str, first_mw: float, tolerance: float
) -> Answer:
    """Search upwards from no change, or downwards if the net is already overloaded."""
    present, warnings = trials.run(0.0), []
    feeds = len(trials.case.net.sgen) or (study.units["load"].wanted_mw < 0).any()
    if isinstance(present.outcome, InfeasibleError) and feeds:
        trials = replace(trials, case=trials.case.with_curtailable_generation(study))
        text = (
            f"The net as it is has {present.outcome}. Its fixed sgens and any negative load are "
            "taken as curtailable."
        )
        warnings.append(Note("existing_overload", text))
        present = trials.run(0.0)
    trials = replace(trials, usual=present.result)
    # Budgets, dates and the user's own constraints tie a few days to the rest of the study.
    options = trials.case.options
    tied = trials.allowance or study.transformers.budgeted.any() or options["outages"]
    by_spells = not (tied or options.get("extra_constraints"))
    ceiling_mw = _BOUNDLESS * (study.power_scale_mw + first_mw) / trials.shape.max()
    search = Search(trials, tolerance, 0.0, ceiling_mw, by_spells)
    search.kept = kept = trials.judge(0.0, present.result, present.warnings)
    if not present.kept:
        warnings.extend(_present_trouble(trials, present))
        search.record(trials.run(_SMALL * trials.scale_mw * max(tolerance, _LEAST_ROOM)))
    if not search.broken:
        search.widen(first_mw)
        search.close()
    elif (cure := _cure(replace(trials, curing=kind), present, study, tolerance)).kept:
        search = cure
    kept = search.kept or kept
    warnings.extend(_displacement(trials, kept))
    return Answer(kept, search.broken, present, tuple(warnings))


def _cure(trials: Trials, present: Trial, study: Study, tolerance: float) -> "Search":
    """Find the least that must be removed. Nothing is ``kept`` if the overload is elsewhere."""
    search = Search(trials, tolerance, -study.power_scale_mw / trials.shape.max(), 0.0)
    if not (trouble := trials.judge(0.0, present.result)).kept:
        search.record(trouble)
        search.close()
    return search


def _present_trouble(trials: Trials, present: Trial) -> Iterator[Note]:
    result, step_h = present.result, trials.case.step_h
    for kind, verb in zip(KINDS, ("sheds", "curtails"), strict=True):
        lost_mwh = step_h @ trials.lost_mw(result, kind)
        if lost_mwh.sum() > trials.rounding_mw * step_h.max():
            yield Note(
                "existing_overload",
                f"The net as it is {verb} {lost_mwh.sum():.4g} MWh, most at "
                f"{trials.case.describe(lost_mwh.idxmax())}. A size above zero need not cure that.",
            )
    if count := len(result.violations):
        yield Note(
            "existing_overload",
            f"The net as it is exceeds {count} limits. A size above zero makes none of them "
            "worse, but does not cure them.",
        )


def _displacement(trials: Trials, kept: Trial) -> Iterator[Note]:
    """Name who loses more, also where others gain as much."""
    assert trials.usual is not None
    step_h = trials.case.step_h
    for kind in KINDS:
        now, before = (step_h @ trials.lost_mw(each, kind) for each in (kept.result, trials.usual))
        more = now - before
        if len(more) and more.max() > 1e-3 * before.sum() + trials.rounding_mw * step_h.sum():
            yield Note(
                "load_displaced",
                f"With the new unit {trials.case.describe(more.idxmax())} loses {more.max():.4g} "
                f"MWh more than without it; all present {kind} together loses {more.sum():+.4g} "
                "MWh more.",
                [more.idxmax()],
            )


@dataclass
class Search:
    """Closes a bracket between a size that is kept and one that is not.

    Every trial lies inside the bracket, so it closes even where feasibility is not monotone.

    Attributes:
        floor_mw, ceiling_mw: The sizes beyond which nothing is tried.
        by_spells: Guess from the days around the worst step, which a whole run then checks.
    """

    trials: Trials
    tolerance: float
    floor_mw: float
    ceiling_mw: float
    by_spells: bool = False
    kept: Trial | None = None
    broken: Trial | None = None
    _seen: list[tuple[float, dict[object, float]]] = field(default_factory=list)
    _root: float | None = None
    _spells: dict[int, float | None] = field(default_factory=dict)

    def record(self, trial: Trial) -> None:
        self._seen.append((trial.size_mw, {**trial.excess}))
        if trial.kept:
            self.kept = trial
        else:
            self.broken = trial

    def widen(self, first_mw: float) -> None:
        """Go up from a first size until one is not kept."""
        size, likely = first_mw, int(self.trials.shape.argmax())
        if (guess := self._spell_root(likely, first_mw)) is not None:
            size = guess + 0.4 * self._width(guess)
            self.record(self.trials.run(size))
            size = 1.1 * size + self._width(first_mw)
        factor = _WIDENING
        while not self.broken and self._low < self.ceiling_mw:
            self.record(self.trials.run(min(size, self.ceiling_mw)))
            size, factor = max(size * factor, first_mw), factor * 2

    def close(self) -> None:
        gaps: list[float] = []
        while self.broken:
            low, high = self._low, self.broken.size_mw
            width = self._width(high)
            if high - low <= width:
                return
            gaps.append(high - low)
            slow = len(gaps) > _TRIALS_TO_HALVE and gaps[-1] > gaps[-1 - _TRIALS_TO_HALVE] / 2
            size = (low + high) / 2 if slow else self._aim(self.broken, width)
            self.record(self.trials.run(size))

    @property
    def _low(self) -> float:
        return self.kept.size_mw if self.kept else self.floor_mw

    def _width(self, size_mw: float) -> float:
        return self.tolerance * max(abs(size_mw), _SMALL * self.trials.scale_mw)

    def _aim(self, broken: Trial, width: float) -> float:
        """Only a size that is not kept tells how far the limit is, so aim just above it."""
        low, high = self._low, broken.size_mw
        root = self._spell_root(broken.worst_step, high) if SHORTFALL in broken.excess else None
        uncertainty, past = 0.0, 0.4
        if root is None or not low - width / 2 < root < high:
            root, past = self._secant_root(broken), -0.1
            if root is None or root >= high:
                return (low + high) / 2
            uncertainty = (high - root) / 10 if self._root is None else abs(root - self._root) / 2
            self._root = root
        near = min(width, self._width(root))
        if root < low - near / 2:
            return low + (high - low) / 3
        if high - root < 0.8 * near:
            return high - 0.95 * near
        if uncertainty > near:
            return min(root + uncertainty, (max(root, low) + high) / 2)
        return low + 0.95 * near if root - low < 0.8 * near else root + past * near

    def _secant_root(self, broken: Trial) -> float | None:
        """The lowest size at which one of the things that are wrong would end."""
        roots = []
        for key in (key for key, value in broken.excess.items() if value > 0):
            known = [(size, excess[key]) for size, excess in self._seen if key in excess]
            (size, value), *others = sorted(known, key=lambda point: abs(point[1]))
            if others and others[0][0] != size:
                if (slope := (others[0][1] - value) / (others[0][0] - size)) > 0:
                    roots.append(size - value / slope)
            elif key == SHORTFALL and (self.trials.curing or not self.trials.allowance):
                roots.append(size - value)  # in MW of size, and exact for one static limit
        return min(roots, default=None)

    def _spell_root(self, step: int, first_mw: float) -> float | None:
        """The largest size for the days around a step alone, if they limit it."""
        case = self.trials.case
        days = (np.cumsum(case.step_h) - case.step_h + 1e-6) // 24
        day = int(days[step])
        if not self.by_spells or days[-1] < _LEAST_DAYS:
            return None
        if day not in self._spells and len(self._spells) < _MOST_SPELLS:
            self._spells[day] = None
            ends = np.searchsorted(days, [day - _DAYS_BEFORE, day + _DAYS_AFTER + 1])
            trials = replace(self.trials, case=case.during(slice(*ends)), usual=None)
            present = trials.run(0.0)
            if not isinstance(present.outcome, Exception):
                trials = replace(trials, usual=present.result)
                spell = Search(trials, self.tolerance / 3, self._low, self.ceiling_mw)
                spell.widen(first_mw)
                spell.close()
                if spell.broken:
                    self._spells[day] = spell._low
        return self._spells.get(day)
