"""A dispatch at one size of a change, compared with the net without it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, SolverError
from ..._notes import Note, collect_notes, warnings_among
from ..._types import Floats
from ...grid._tables import Element
from ...optimise._result import DispatchResult
from ._hosting_case import Case

SHORTFALL = "shortfall"
# Shares of the study's scale, and of what the net sheds anyway, that are the solver's rounding.
_ROUNDING, _ROUNDING_OF_PRESENT = 1e-6, 1e-4
# By how much a limit that is already exceeded may move, as a share of it.
_ROUNDING_OF_LIMIT = 1e-4
_LOST = {"load": "shed_mw", "gen": "curtailed_mw", "sgen": "curtailed_mw"}
KINDS = {"load": ("load",), "generation": ("gen", "sgen")}


@dataclass(frozen=True)
class Allowance:
    mwh: float = 0.0
    share: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.mwh or self.share)


@dataclass(frozen=True, eq=False)
class Trial:
    """``outcome`` is the dispatch, or why there is none.

    Attributes:
        excess: Above zero for each thing that is wrong, and about linear in the size: SHORTFALL,
            or the key of a violation.
        unserved_mw, displaced_mw: By step, what the new unit loses, and others beyond the usual.
    """

    size_mw: float
    outcome: DispatchResult | InfeasibleError | SolverError
    excess: dict[Hashable, float] = field(default_factory=dict)
    unserved_mw: Floats = field(default_factory=lambda: np.zeros(1))
    displaced_mw: Floats = field(default_factory=lambda: np.zeros(1))
    warnings: tuple[Note, ...] = ()

    @property
    def kept(self) -> bool:
        failed = isinstance(self.outcome, Exception)
        return not failed and all(value <= 0 for value in self.excess.values())

    @property
    def result(self) -> DispatchResult:
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome

    @property
    def worst_step(self) -> int:
        return int(np.argmax(self.unserved_mw + np.maximum(self.displaced_mw, 0)))


@dataclass(frozen=True, eq=False)
class Trials:
    """Runs the sizes of a change to a case.

    Attributes:
        shape: The power that a MW of size brings in each step.
        unit: The new unit, if the change is one.
        scale_mw: The power against which rounding is judged.
        usual: The dispatch without the change. None grants the net no shortfall or violation.
        curing: "load" or "generation": none of it may be lost, nor a limit exceeded, even if usual.
        runs: The steps of each dispatch so far, shared among copies.
    """

    case: Case
    change: Callable[[Case, float], Case]
    shape: pd.Series
    unit: Element | None
    scale_mw: float
    allowance: Allowance = Allowance()
    usual: DispatchResult | None = None
    curing: str | None = None
    runs: list[int] = field(default_factory=list)

    @property
    def rounding_mw(self) -> float:
        return _ROUNDING * self.scale_mw

    def run(self, size_mw: float) -> Trial:
        self.runs.append(len(self.case.index))
        with collect_notes(silence=True) as notes:
            try:
                result = self.change(self.case, size_mw).dispatch()
            except (InfeasibleError, SolverError) as error:
                return Trial(size_mw, error)
        return self.judge(size_mw, result, tuple(warnings_among(notes)))

    def judge(
        self, size_mw: float, result: DispatchResult, warnings: tuple[Note, ...] = ()
    ) -> Trial:
        step_h, shape = self.case.step_h, self.shape.loc[self.case.index].to_numpy()
        unserved, displaced = np.zeros((2, len(step_h)))
        if self.unit:
            unserved += result[self.unit[0], _LOST[self.unit[0]]][self.unit[1]].to_numpy()
            unserved[unserved < self.rounding_mw] = 0.0
        # Each kind apart: less shedding does not make up for more curtailment.
        for kind in KINDS:
            more, usual = self.lost_mw(result, kind).sum(axis=1).to_numpy(), np.zeros(len(step_h))
            if self.usual is not None and kind != self.curing:
                usual = self.lost_mw(self.usual, kind).sum(axis=1).to_numpy()
            more = np.where(np.abs(more - usual) < self.rounding_mw, 0.0, more - usual)
            if more @ step_h > _ROUNDING_OF_PRESENT * (usual @ step_h):
                displaced += more
        excess, short = self._violations(result), unserved + displaced
        if self.allowance and not self.curing:
            allowed = self.allowance.mwh + self.allowance.share * size_mw * (shape @ step_h)
            if short.any():  # the energy under a peak grows about with the square of its height
                excess[SHORTFALL] = float(np.sqrt(short @ step_h) - np.sqrt(allowed))
        elif short.any():
            excess[SHORTFALL] = float((short / np.maximum(shape, 0.01 * shape.max())).max())
        return Trial(size_mw, result, excess, unserved, displaced, warnings)

    def lost_mw(self, result: DispatchResult, kind: str) -> pd.DataFrame:
        """By (table, index), what the net's own units lose while they have a supply."""
        frames = {}
        for table in KINDS[kind]:
            own = self.case.net[table]
            supplied = result["bus", "lam_p"][own.bus].notna().to_numpy()
            frames[table] = result[table, _LOST[table]][own.index] * supplied
        return pd.concat(frames, axis=1)

    def _violations(self, result: DispatchResult) -> dict[Hashable, float]:
        """How far each limit that is only reported is exceeded, beyond what is usual."""
        usual = {} if self.usual is None or self.curing else violations_of(self.usual)
        excess: dict[Hashable, float] = {}
        for key, row in violations_of(result).items():
            over = abs(row["worst"] - row["limit"])
            if (before := usual.get(key)) is not None:
                over -= abs(before["worst"] - before["limit"])
                over -= _ROUNDING_OF_LIMIT * abs(row["limit"])
                if row["hours"] > before["hours"] + 1e-9:
                    over = max(over, _ROUNDING)
            excess[key] = over
        return excess


def violations_of(result: DispatchResult) -> dict[Hashable, pd.Series]:
    """The worst row for each element, quantity and side; a trafo3w has one for each winding."""
    table = result.violations
    rows = table.iloc[np.argsort((table["worst"] - table["limit"]).abs().to_numpy())].iterrows()
    return {(r["table"], r["element"], r["quantity"], r["worst"] > r["limit"]): r for _, r in rows}
