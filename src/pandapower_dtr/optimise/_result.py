"""The result of a dispatch."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._notes import Note, as_note
from .._public import public
from .._series import time_on
from .._types import Floats
from ..grid._tables import Element, Net, as_element, describe, set_columns, working_copy
from ..grid._tap_losses import MovingTapLosses
from ..grid._thermal_cells import ThermalModel
from ..grid._thermal_columns import get_thermal_model, set_thermal_state, thermal_models
from ..grid.flow._ac import SCHEDULE_COLUMNS, without_scaling, write_step
from ..grid.flow._sources import has_reactive_limits
from ..thermal._models import model_of
from ..thermal.models._interface import Model
from ..thermal.models._spec import ThermalSpec
from ..thermal.models._state import AnyState, CompoundState, ThermalState
from ..thermal.models._three_winding import WINDINGS
from ..thermal.specs._scenarios import at_tap
from ._coverage import describe_ac, describe_trips
from .constraints._generation import INITIAL_POWER_COLUMN
from .study._rated_transformers import steady_at

START_BY_WINDING = [f"start_loading_{side}_pu" for side in WINDINGS]


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DispatchResult:
    """A schedule, with the temperatures and life that the exact thermal model gives for it.

    ``result[table, column]`` is a DataFrame of time by element, under pandapower's own names.

    Attributes:
        tables: All those DataFrames, by (table, column).
        steps: The totals of each step: ``step_h``, ``cost``, ``loss_mw``, ``shed_mw`` and
            ``curtailed_mw``.
        transformers: A row for each (table, index) with a thermal model. It has the strategy, the
            limits, the peaks, the life used, the first price of life, and the verdict
            ``within_limits``. For a transformer without a stored start it has the
            ``start_loading_pu`` that was found.
        violations: A row for each element and limit that is exceeded: ``table``, ``element``,
            ``quantity``, ``limit``, the ``worst`` value, its ``time``, and the ``hours`` in total.
        net: A copy of the net as it was before the study.
        settings: The options of the run, as plain values.
        input_hashes: SHA-256 of the net, profiles, ambient and settings.
        versions: The versions of this package and of its main dependencies.
        notes: The assumptions and warnings that apply; see ``Note``.
        complete: False if the run stopped, and these are only its finished windows.
        trips: With ``security``, a row for each trip: the hours in which it is secured
            (``secured_h``), raises the cost (``binding_h``) and cuts buses off (``cut_off_h``), and
            the highest ``lost_load_mw`` and ``lost_generation_mw``.
        binding_trips: With ``security``, a row for each time, trip and element whose limit raises
            the cost, with that limit's ``price_per_mwh``.
        windows: A row for each window: its ``cost``, the solver's ``iterations``, whether it
            ``converged``, and its ``optimality_gap``. None in a result that was stored without it.
        recovery: With ``Security(recovery=...)``, a row for each ``time`` and secured ``trip``,
            which is a pair (table, index). ``shed_mw`` is the least load that must be shed to
            recover. It is infinite if no shedding is enough; ``excess_mw`` is then the overload
            or imbalance that is left.
        actions: The rows of ``corrective_actions`` for every ``time`` and ``trip``.
    """

    tables: dict[tuple[str, str], pd.DataFrame]
    steps: pd.DataFrame
    transformers: pd.DataFrame
    violations: pd.DataFrame
    net: Net
    settings: dict[str, Any] = field(default_factory=dict)
    input_hashes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    complete: bool = True
    trips: pd.DataFrame | None = None
    binding_trips: pd.DataFrame | None = None
    windows: pd.DataFrame | None = None
    recovery: pd.DataFrame | None = None
    actions: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(as_note, self.notes)))

    def __getitem__(self, key: tuple[str, str]) -> pd.DataFrame:
        if key not in self.tables:
            known = ", ".join(f"{table}.{column}" for table, column in self.tables)
            raise KeyError(f"the result has no {key}; it has {known}")
        return self.tables[key]

    def __contains__(self, key: object) -> bool:
        return key in self.tables

    def keys(self) -> Iterable[tuple[str, str]]:
        """List the result's tables.

        Returns:
            Their keys (table, column).
        """
        return self.tables.keys()

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value:,.6g}" for name, value in self.summary().items())
        return f"DispatchResult({len(self.steps)} steps, {figures})"

    @property
    def cost(self) -> float:
        """The cost of energy, shedding and demand response. The price of life is not included."""
        return float(self.steps["cost"].sum())

    @property
    def converged(self) -> bool | None:
        """Whether the solver met its stopping rule in every window. Limits are kept either way."""
        return None if self.windows is None else bool(self.windows["converged"].all())

    @property
    def optimality_gap(self) -> float:
        """An estimate of how far the windows' costs are above their optima, in units of ``cost``.

        With losses or ``ac="enforce"`` the optima are local ones. NaN if it was not recorded.
        """
        if self.windows is None:
            return np.nan
        return float(self.windows["optimality_gap"].sum(skipna=False))

    @property
    def secure(self) -> bool | None:
        """Whether all limits hold before and after each secured trip; None without ``security``."""
        if self.trips is None:
            return None
        return bool(self.violations.empty and self.trips["secured_h"].any())

    def coverage(self) -> tuple[str, str]:
        """Say what the verdict covers, and what it does not.

        Returns:
            One sentence on trips, and one on the AC power flow.
        """
        return describe_trips(self.settings, self.trips, self.violations), describe_ac(
            self.settings, self.violations, self.notes
        )

    def summary(self) -> pd.Series:
        """Sum up the study.

        Returns:
            A Series of ``cost``; ``aged_h``, the life used by all transformers; ``loss_mwh``,
            ``shed_mwh`` and ``curtailed_mwh``; and the peaks ``hot_spot_max_c``, ``top_oil_max_c``
            and ``loading_max_pu``.
        """
        energy = self.steps.filter(like="_mw").mul(self.steps["step_h"], axis=0).sum()
        return pd.Series(
            {
                "cost": self.cost,
                "aged_h": self.transformers["aged_h"].sum(),
                **{f"{name}h": value for name, value in energy.items()},
                **self.transformers[["hot_spot_max_c", "top_oil_max_c", "loading_max_pu"]].max(),
            },
            dtype=float,
        )

    def state_after(self, trafo: int, time: object = None, *, table: str = "trafo") -> Any:
        """Get a transformer's state at the end of a step.

        Args:
            trafo: Its index in ``table``.
            time: A time within the step; by default the last step.
            table: "trafo" or "trafo3w".

        Returns:
            A state of the kind that ``final_state`` gives for its spec.
        """
        row = len(self.steps) - 1 if time is None else self._row(time)
        model = get_thermal_model(self.net, trafo, table=table)
        if not isinstance(model.spec, ThermalSpec):
            started, step_h = started_models(self)[table, trafo], self.steps["step_h"].to_numpy()
            exact = exact_model(self).take(
                np.array([self.transformers.index.get_loc((table, trafo))])
            )
            return replayed_state(started, self.tables, (table, trafo), step_h[: row + 1], exact)
        stored = (
            "top_oil_c",
            "winding_k",
            "oil_flow_k",
            "ambient_c",
            "used_life_h",
            "life_budget_h",
        )
        return ThermalState(
            age_h=model.state.age_h + self.steps["step_h"].iloc[: row + 1].sum(),
            **{name: self[table, name][trafo].iloc[row] for name in stored},
        )

    def corrective_actions(self, trip: tuple[str, int], time: object) -> pd.DataFrame:
        """Get actions that recover from a trip with the least shedding.

        Args:
            trip: The element that trips, such as ``("line", 3)``.
            time: A time within the step.

        Returns:
            A DataFrame with a row for each unit that moves, empty if none needs to. It has the
            ``table`` and ``element``; the ``action``, which is "redispatch", "shed" or a kind of
            demand response; and ``change_mw``, the change of its ``p_mw`` from the schedule.

        Raises:
            InputError: If the recovery from that trip was not studied in that step.
        """
        if self.recovery is None or self.actions is None:
            raise InputError('corrective actions need Security(recovery="check") or "enforce"')
        start, lost = self.steps.index[self._row(time)], as_element(trip)

        def rows(table: pd.DataFrame) -> pd.DataFrame:
            table = table[table["time"] == start]
            return table.loc[np.array([each == lost for each in table["trip"]], dtype=bool)]

        if rows(self.recovery).empty:
            raise InputError(
                f"{describe(lost)} is not a secured trip at {start}; see result.trips",
                element=lost,
                time=start,
            )
        return rows(self.actions).drop(columns=["time", "trip"]).reset_index(drop=True)

    def net_at(self, time: object) -> Net:
        """Make a net with the schedule of one step, for your own power flow.

        After ``ac=True``, the net's options make ``runpp`` keep the gens' reactive limits too.

        Args:
            time: A time within the step.

        Returns:
            A copy of the net.
        """
        net, row = without_scaling(self.net), self._row(time)
        schedule = {
            key: self[key].iloc[[row]].to_numpy().T for key in SCHEDULE_COLUMNS if key in self
        }
        write_step(net, schedule, 0)
        if self.settings.get("ac") is True and has_reactive_limits(net):
            net["user_pf_options"] = {**net.get("user_pf_options", {}), "enforce_q_lims": True}
        return net

    def final_net(self) -> Net:
        """Make the net from which a later study continues.

        Returns:
            A copy of the net with the final temperatures, life, states of charge, tap positions
            and, for ramps, outputs.
        """
        net = working_copy(self.net)
        for table, index in self.transformers.index:
            set_thermal_state(net, index, self.state_after(index, table=table), table=table)
        for (table, column), frame in self.tables.items():
            last = frame.iloc[-1].dropna()
            has_ramps = table in net and any("ramp_" in str(name) for name in net[table].columns)
            if column in ("soc_percent", "tap_pos") or (column == "p_mw" and has_ramps):
                name = INITIAL_POWER_COLUMN if column == "p_mw" else column
                set_columns(net, table, list(last.index), {name: last.to_numpy()})
        return net

    def _row(self, time: object) -> int:
        index = self.steps.index
        stamp = time_on(index, time, "time")
        row = int(np.sum(index <= stamp)) - 1
        if row < 0 or stamp >= index[-1] + pd.Timedelta(hours=self.steps["step_h"].iloc[-1]):
            raise InputError(
                f"{time} is outside the study, whose steps run from {index[0]} to {index[-1]}",
                time=time,
            )
        return row


def started_models(result: DispatchResult) -> dict[Element, ThermalModel]:
    """The net's thermal models, each with the state or the loading from which the study began.

    Where the taps move, a spec has the highest losses of any position that they took.
    """
    models = thermal_models(result.net)
    for element, model in models.items():
        if model.start_loading_pu is None:
            # A result of format 1 may not record it. It then started at the first row's loading.
            first = result[element[0], "loading_percent"][element[1]].iloc[0] / 100
            found = result.transformers.loc[element].dropna().get("start_loading_pu", first)
            models[element] = started_by_winding(
                replace(model, start_loading_pu=found),
                result.transformers.loc[element],
                result[element[0], "ambient_c"][element[1]].iloc[0],
            )
    if positions := _tap_positions(result):
        losses, times = MovingTapLosses(result.net), result.steps.index
        for element, factors in zip(models, losses.factors(positions, times), strict=True):
            if element in losses.known_range:
                worst = losses.positions(element, positions, times).iloc[factors.argmax()]
                air = result[element[0], "ambient_c"][element[1]].iloc[0]
                spec, state = (
                    at_tap(losses.specs[element], worst),
                    models[element].state_at_start(air),
                )
                models[element] = replace(models[element], spec=spec, state=state)
    return models


def _tap_positions(result: DispatchResult) -> dict[tuple[str, str], Floats]:
    return {key: own.to_numpy().T for key, own in result.tables.items() if key[1] == "tap_pos"}


def exact_model(result: DispatchResult) -> Model:
    """Of all thermal transformers, with the losses of each step's tap position."""
    if positions := _tap_positions(result):
        return MovingTapLosses(result.net).model(positions, result.steps.index)
    return model_of([each.spec for each in thermal_models(result.net).values()])


def started_by_winding(model: ThermalModel, figures: pd.Series, ambient_c: float) -> ThermalModel:
    """The model with its first state, where its ``figures`` give a start for each winding."""
    loading = figures.reindex(START_BY_WINDING).to_numpy(float)
    if isinstance(model.spec, ThermalSpec) or np.isnan(loading).any():
        return model
    return replace(model, state=steady_at(model, loading, ambient_c))


def replayed_state(
    started: ThermalModel,
    tables: Mapping[tuple[str, str], pd.DataFrame],
    element: Element,
    step_h: Floats,
    exact: Model | None = None,
) -> AnyState:
    """The state after these first steps of a result's loading, by its spec or an exact model."""
    table, index = element

    def column(name: str) -> Floats:
        return np.asarray(tables[table, name][index].to_numpy(float)[None, : len(step_h)])

    sides = [f"_{side}" for side in WINDINGS] if table == "trafo3w" else [""]
    loading = np.stack([column(f"loading{side}_percent") for side in sides]) / 100
    model = model_of([started.spec]) if exact is None else exact.during(slice(len(step_h)))
    air = column("ambient_c")
    before = [started.state_at_start(air[0, 0])]
    run = model.respond(loading, air, step_h, model.start(before, air))
    (state,) = model.finish(before, run, air, step_h)
    if not isinstance(state, CompoundState):
        return state
    budget_h = column("life_budget_h")[0, -1]
    return replace(
        state, windings=tuple(replace(w, life_budget_h=budget_h) for w in state.windings)
    )
