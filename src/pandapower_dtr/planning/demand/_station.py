"""One transformer as these optimisers see it: its start, and the check of a schedule."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, SolverError, check_number
from ..._notes import Note, collect_notes
from ..._series import (
    check_same_times,
    finite_values,
    loading_values,
    refuse_where,
)
from ..._types import Floats
from ...thermal._limits import Limits, or_infinite
from ...thermal._models import AnySpec
from ...thermal._simulate import COLUMNS, simulate, steady_state
from ...thermal._warnings import unseen_loading
from ...thermal.models._response import Response, Run
from ...thermal.models._spec import ThermalSpec
from ...thermal.models._stages import StagedCoolingSpec
from ...thermal.models._state import AnyState, ThermalState
from ...thermal.models._three_winding import WINDINGS, ThreeWindingSpec
from .._ceilings import AGEING, critical_step
from .._conditions import Conditions, series_index
from .lags._correction import (
    TEMPERATURE_TOLERANCE_K,
    inexact_units,
    surrogate_start,
)

# Slightly above the constraints' own tolerance, for the heat that a part of a study leaves out.
_ACCEPTED_K = 1.25 * TEMPERATURE_TOLERANCE_K
_ACCEPTED_PU = 1e-6
# Puts current on the scale of temperature, to rank steps by how far they are over a limit.
_K_PER_PU = 100.0
# How near a limit counts as on it, in the kelvin of Ceilings.excess_k and by its order of limits.
# A replay further above is refused. 0.005 K is less than 0.1 % of life.
_ON_LIMIT_K = np.array([0.005, 0.05, 0.05, 0.005])
# A corrected surrogate may stop this far short of the limit that holds it back.
_NEAR_LIMIT_K = np.array([0.005, 1.0, 1.0, 0.4])


@dataclass(frozen=True, eq=False)
class Station(Conditions):
    """Conditions with the transformer's demand, in p.u., shape (time,).

    Give an optimiser the Station that ``after`` returns. Without a fixed start, the optimiser would
    lower the first row, and so make the start cooler than the true one.
    """

    demand: Floats
    end: object
    notes: tuple[Note, ...] = ()

    @classmethod
    def checked(
        cls,
        user: str,
        spec: AnySpec,
        loading: pd.Series,
        ambient: float | pd.Series,
        limits: Limits,
        state: AnyState | None,
        end: object,
    ) -> Self:
        index = series_index(loading, "loading")
        demand = loading_values(loading)
        station = cls.of(user, spec, index, ambient, limits, state, end, demand=demand, end=end)
        station.model.convex_surrogate(user)
        return station

    @cached_property
    def inexact(self) -> bool:
        """Whether ``lags`` only approximate the model."""
        return bool(len(inexact_units([self.spec])))

    @cached_property
    def _start_lags(self) -> Floats:
        air = self.ambient_c[None]
        return surrogate_start(self.model, self.start, air) if self.inexact else self.start

    def replay(self, loading: Floats) -> Run:
        """The response of the exact model."""
        return self.model.respond(loading[None], self.ambient_c, self.step_h, self.start)

    def lags(self, loading: Floats) -> Response:
        """The response of the optimisers' three lags, with their inner values."""
        own = self.model.nominal
        return Response(own, loading[None], self.ambient_c, self.step_h, self._start_lags)

    @cached_property
    def _first_hot_spot_c(self) -> float:
        """NaN without a start."""
        first = self.lags(0 * self.step_h).curves.at(0.0)[0, 0]
        return np.nan if self.starts_steady else float(first)

    def _highest_start_pu(self, loading: float) -> float:
        # Ageing is limited as a mean over the study, so it is no limit at any single time.
        most = np.minimum(self.ceilings.current_pu, loading)
        ceilings = replace(self.ceilings, current_pu=most, ageing_c=np.full((1, 1), np.inf))
        return float(ceilings.steady_rating(self.model, self.ambient_c[:1])[0].item())

    def after(self, loading: float) -> Self:
        """Steady at the loading before the study, unless the state has temperatures already."""
        if not self.starts_steady:
            return self
        held, notes = self._highest_start_pu(abs(loading)), []
        if held < abs(loading) - _ACCEPTED_PU:
            text = (
                f"held steady, the first row's {abs(loading):.4g} p.u. would break a limit, so "
                f"the run starts steady at {held:.4g} p.u., the most that keeps the limits; "
                "pass state if the transformer was hotter"
            )
            notes.append(Note("start_state", text, excess=abs(loading) - held))
        life = {"age_h": self.state.age_h, "used_life_h": self.state.used_life_h}
        if isinstance(self.spec, ThermalSpec) and isinstance(self.state, ThermalState):
            steady = ThermalState.steady(self.spec, held, self.ambient_c[0], **life)
            state = replace(steady, life_budget_h=self.state.life_budget_h)
        else:
            state = steady_state(self.spec, held, self.ambient_c[0], **life)
        return replace(self, state=state, notes=tuple(notes))

    def notes_on(self, loading: Floats) -> tuple[Note, ...]:
        """``notes``, and a warning about a loading far beyond those that the spec was fitted to."""
        warning = unseen_loading(self.spec, loading)
        return (*self.notes, warning) if warning else self.notes

    @property
    def cool_pu(self) -> float:
        """A moderate loading, from which an optimiser can start."""
        return 0.7 * min(self.highest_pu, 1.0)

    @property
    def memory_h(self) -> float:
        """The longest time constant."""
        return float(self.model.nominal.tau_h.max())

    def simulated(self, loading: Floats) -> pd.DataFrame:
        carried: pd.Series | pd.DataFrame = pd.Series(loading, self.index)
        unit = self.spec.stages[0].spec if isinstance(self.spec, StagedCoolingSpec) else self.spec
        if isinstance(unit, ThreeWindingSpec):
            carried = pd.DataFrame(dict.fromkeys(WINDINGS, carried))
        air = pd.Series(self.ambient_c, self.index)
        with collect_notes(silence=True):  # see notes_on
            return simulate(self.spec, carried, air, state=self.state, end=self.end)

    def keeps_limits(self, loading: Floats) -> bool:
        """Exactly, with no tolerance."""
        return bool(self.ceilings.excess_k(self.replay(loading), self.step_h).max() <= 0)

    def require_room(self) -> Self:
        """Refuse conditions under which even the unloaded transformer breaks a limit."""
        idle = self.replay(np.zeros(len(self.index)))
        # A given state may come from a schedule that ended on a limit.
        allowed = 0.0 if self.starts_steady else _ON_LIMIT_K
        excess = self.ceilings.excess_k(idle, self.step_h)[:, 0] - allowed
        if (excess > 0).any():
            limit = self.ceilings.names(np.array([excess.argmax()]))[0]
            time = self.index[critical_step(idle, 0, limit)]
            start = "" if self.starts_steady else f"; it starts at {self.state.hot_spot_c:.4g} °C"
            value = getattr(self.limits, "hot_spot_c" if limit == "bubbles" else limit)
            raise InfeasibleError(
                f"even without load the transformer breaks the limit {limit} = "
                f"{value:g}, most of all at {time}{start}",
                column=limit,
                time=time,
            )
        return self

    def report(self, loading: Floats) -> tuple[pd.DataFrame, str | None]:
        """Replay a schedule; return its table and the limit that binds, or refuse it.

        That limit is the ageing if the life is used up, or else the one reached for most hours.
        """
        exact = self.replay(loading)
        excess = self.ceilings.excess_k(exact, self.step_h, running=True)[:, 0]
        excess[AGEING] = excess[AGEING, -1]
        if not (excess <= _ON_LIMIT_K[:, None]).all():
            raise SolverError(f"the schedule breaks a limit by {excess.max():.2f} K in the replay")
        reached = excess >= -(_NEAR_LIMIT_K if self.inexact else _ON_LIMIT_K)[:, None]
        by_step = self.ceilings.names(reached.argmax(axis=0)[None])[0]
        table = {
            "loading_pu": loading,
            "ambient_c": self.ambient_c,
            **{name: getattr(exact, name)[0] for name in COLUMNS},
            **exact.details(0),
            "limited_by": np.where(reached.any(axis=0), by_step, np.array(None)),
        }
        most = AGEING if reached[AGEING, -1] else (reached @ self.step_h).argmax()
        name = self.ceilings.names(np.array([most]))[0] if reached.any() else None
        return pd.DataFrame(table, self.index), name

    def excess_k(self, run: Run) -> Floats:
        """How far each step is over its worst limit on current or temperature; ≤ 0 is within."""
        hot_spot, top_oil = run.hot_spot_peak_c[0].copy(), run.top_oil_peak_c[0].copy()
        # Nothing can be done about the start, so a first step that only cools is accepted.
        if hot_spot[0] <= self._first_hot_spot_c + 1e-6:
            hot_spot[0] = run.hot_spot_c[0, 0]
        top_oil[0] = run.top_oil_c[0, 0]
        heat = np.maximum(
            hot_spot - or_infinite(self.limits.hot_spot_c),
            top_oil - or_infinite(self.limits.top_oil_c),
        )
        current = run.loading[0] - self.highest_pu
        excess: Floats = np.maximum(heat - _ACCEPTED_K, _K_PER_PU * (current - _ACCEPTED_PU))
        return excess

    def overdraws_life(self, run: Run) -> bool:
        budget_h = self.life_budget_h
        return bool(np.isfinite(budget_h) and run.aged_h.sum() > budget_h + 1e-6)

    def shares(self, share: object, name: str) -> Floats:
        """A share of the demand, given as a number or a Series, for each step."""
        if not isinstance(share, pd.Series):
            return np.full(len(self.index), check_number(name, share, at_least=0, at_most=1))
        check_same_times(share, self.index, name)
        values = finite_values(share, name)
        refuse_where((values < 0) | (values > 1 + 1e-9), share, name, "it must be from 0 to 1")
        return values

    def parts_of_demand(self, shares: list[Floats], name: str) -> Floats:
        """The power behind each share, shape (share, time). Reverse flow has none to give."""
        stacked = np.reshape(shares, (len(shares), len(self.index)))
        total = pd.Series(stacked.sum(axis=0), self.index)
        refuse_where(
            total.to_numpy() > 1 + 1e-9, total, f"the sum of {name}", "it must be at most 1"
        )
        return stacked * np.maximum(self.demand, 0)

    def infeasible(self, run: Run, remedy: str, advice: str) -> InfeasibleError:
        """Name the limit that the best attempt breaks furthest, and when."""
        paths = [run.loading[0], run.hot_spot_peak_c[0], run.top_oil_c[0]]
        tops = [self.highest_pu, self.ceilings.hot_spot_c.item(), self.ceilings.top_oil_c.item()]
        over_k = (np.max(paths, axis=1) - tops) * [_K_PER_PU, 1, 1]
        worst = over_k.argmax()
        name, time = (
            ("loading", "hot_spot_c", "top_oil_c")[worst],
            self.index[paths[worst].argmax()],
        )
        top, reached = tops[worst], f"{paths[worst].max():.5g} at {time}"
        if over_k[worst] <= 0 and self.limits.ageing_rate is not None:
            name, time, top = "ageing_rate", None, self.limits.ageing_rate
            reached = f"{run.aged_h.sum() / self.step_h.sum():.4g}"
        message = f"{remedy} cannot hold {name} to {top:g}: it comes to {reached}; {advice}"
        return InfeasibleError(message, column=name, time=time)
