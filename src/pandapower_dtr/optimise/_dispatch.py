"""The multi-period DC optimal power flow under static, dynamic and lifetime-aware ratings."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from typing import Any, Literal

import linopy
import numpy as np
import pandas as pd

from .._errors import InfeasibleError, SolverError
from .._hashing import ADDED_LATER, collections_named_by, content_hash
from .._notes import Note, collect_notes, report
from .._types import Floats
from ..grid._profiles import ProfileMapping
from ..grid._tables import Net
from ..grid.flow._outages import Outage
from ._notes import convergence_notes, notes_for, warnings_for
from ._result import DispatchResult
from ._tabulate import joined, result_tables, step_totals, window_table
from ._trip_tables import action_table, binding_table, recovery_table, trip_table, trip_warnings
from ._verdict import find_violations, transformer_table
from .constraints._family import Outcome, Window
from .constraints.heat._life import LifePolicy
from .horizon._checkpoint import HOOK_DATA, Checkpoint
from .horizon._earlier_nets import earlier_readings
from .horizon._life_price import LOOKS_AHEAD_NOTE, LifePrice, find_life_price, given_life_price
from .horizon._rolling import roll
from .horizon._start import Start, find_start
from .study._rated_transformers import Strategy, strategy_name
from .study._settings import Security, Settings
from .study._study import Study
from .study._unused import input_notes

_PACKAGES = ("pandapower-dtr", "pandapower", "linopy", "highspy", "numpy", "pandas", "scipy")


def dispatch(
    net: Net,
    profiles: ProfileMapping,
    ambient: float | pd.Series | pd.DataFrame | None = None,
    strategy: Strategy = "dtr",
    losses: bool = True,
    *,
    ac: bool | Literal["enforce"] = False,
    security: Security | None = None,
    taps: Literal["control", "optimise"] | None = None,
    window_h: float | None = 24.0,
    lookahead_h: float = 0.0,
    life_price: LifePrice = None,
    shed_cost: float | None = 10_000.0,
    outages: Iterable[Outage] = (),
    end: object = None,
    loss_tolerance: float = 1e-3,
    extra_constraints: Callable[[linopy.Model, Window], object] | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | str = False,
) -> DispatchResult:
    """Find the cheapest schedule that keeps every transformer within its rating.

    This is a multi-period DC optimal power flow with losses. The net is not changed.

    Args:
        net: A pandapower net. Transformers get a dynamic rating by ``add_thermal_model``.
        profiles: Time series such as ``{("load", "p_mw"): DataFrame}``, each with a row per time
            and a column per element. ``{}`` uses the net's own values.
        ambient: Air temperature in °C: a number, a Series, or a column per transformer. None reads
            the transformers' ``air_temperature_degree_celsius``.
        strategy: "str" (nameplate), "dtr" (temperature limits) or "dtr_plus" (temperature limits
            and a life budget). A mapping from transformer to strategy leaves the others at "str".
        losses: Whether to include the losses r·f² and the no-load losses.
        ac: True limits the transformers by the currents of pandapower's AC power flow. "enforce"
            also keeps voltages and line currents within their limits, and may set the reactive
            power of controllable units.
        security: Keep limits after any one trip as well; see ``Security``.
        taps: None keeps the tap positions fixed. "control" follows the net's tap controllers, and
            needs ``ac``. "optimise" chooses the positions, and needs ``ac="enforce"``.
        window_h: The hours that are solved at a time. None solves the whole study at once.
        lookahead_h: Further hours that are solved with each window, and then dropped.
        life_price: The cost of an hour of insulation life under DTR and DTR+: a number, a mapping
            from transformer to number, or "auto", which looks ahead over the whole study.
        shed_cost: The cost per MWh of shedding loads that have no ``shed_eur_per_mwh``. None
            forbids shedding.
        outages: Branches that are out of service for a period.
        end: The time at which the last row ends. By default it lasts as long as the row before.
        loss_tolerance: The relative error that is allowed in the losses of each step.
        extra_constraints: A function that is called with each window's linopy model and its Window,
            and may add to the model.
        solver: Any solver that linopy finds. Only HiGHS is warm-started.
        solver_options: Options for that solver.
        checkpoint: A folder in which each window is saved, so that the same call resumes from it.
        progress: Whether to show a progress bar. A string is its label.

    Returns:
        The schedule, with its temperatures, life and costs.

    Raises:
        InputError: If the input cannot be used.
        InfeasibleError: If no schedule keeps the limits. Its ``partial`` is the result so far.

    References:
        Viafora et al. (2019), doi:10.1109/PTC.2019.8811002.
    """
    settings = Settings(
        losses=losses,
        ac=ac,
        window_h=window_h,
        lookahead_h=lookahead_h,
        shed_cost=shed_cost,
        loss_tolerance=loss_tolerance,
        solver=solver,
        solver_options=solver_options or {},
        extra_constraints=extra_constraints,
        security=security,
        taps=taps,
    )
    outages = [outages] if isinstance(outages, Outage) else list(outages)
    with collect_notes() as notes:
        study = Study(net, profiles, ambient, strategy, outages, end, settings)
        report(*input_notes(study, net, ambient))
        return _solved(study, notes, strategy, life_price, outages, checkpoint, progress)


def _solved(
    study: Study,
    notes: list[Note],
    strategy: Strategy,
    life_price: LifePrice,
    outages: list[Outage],
    checkpoint: str | os.PathLike[str] | None,
    progress: bool | str,
) -> DispatchResult:
    """``notes`` is the list that collects this dispatch's notes."""
    settings, security = study.settings, study.settings.security
    price = given_life_price(study, life_price)
    automatic = isinstance(life_price, str)
    record = {
        "strategy": strategy_name(strategy) if isinstance(strategy, str) else "per transformer",
        **_stated(settings),
        "solver_options": {name: repr(value) for name, value in settings.solver_options.items()},
        "extra_constraints": settings.extra_constraints is not None,
        "security": security
        and {
            k: repr(v) if v is not None and k in ("limits", "trips") else v
            for k, v in _stated(security).items()
        },
        "life_price": "per transformer"
        if isinstance(life_price, Mapping | pd.Series)
        else life_price,
        "outages": [f"{o.table} {o.index} from {o.start} to {o.end}" for o in outages],
    }
    record = {k: v.item() if isinstance(v, np.generic) else v for k, v in record.items()}
    hashes = _input_hashes(study, [settings, automatic, price[:, 0]])
    saved = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, hashes, map(_net_hash, earlier_readings(study.net)))
    )
    label = progress if isinstance(progress, str) else record["strategy"] if progress else None
    start = find_start(study, LifePolicy(price))
    study.transformers = study.transformers.started_at(start.by_winding)
    if automatic:
        report(LOOKS_AHEAD_NOTE)
        price = _automatic_price(study, saved, label)
    outcomes: list[Outcome] = []
    try:
        outcomes.extend(roll(study, LifePolicy(price), checkpoint=saved, progress=label))
    except (InfeasibleError, SolverError) as error:
        if outcomes:
            error.partial = _result(study, start, outcomes, price, record, hashes, notes)
        raise
    return _result(study, start, outcomes, price, record, hashes, notes)


def _stated(options: Settings | Security) -> dict[str, Any]:
    """Without the later options that are left at their defaults."""
    own = {each: getattr(options, each.name) for each in fields(options)}
    return {f.name: v for f, v in own.items() if f.metadata != ADDED_LATER or v != f.default}


def _automatic_price(study: Study, saved: Checkpoint | None, label: str | None) -> Floats:
    price = saved.life_price() if saved else None
    if price is None:
        price = find_life_price(study, label)
        if saved:
            saved.save_life_price(price)
    return price


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def _net_hash(net: Net) -> str:
    tables = {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_"))
    }
    return content_hash([tables, [net.get(name) for name in ("sn_mva", "f_hz", "user_pf_options")]])


def _input_hashes(study: Study, options: object) -> dict[str, str]:
    hashes = {
        "net": _net_hash(study.net),
        "profiles": content_hash([study.profiles.frames, study.index, study.step_h]),
        "ambient": content_hash(study.transformers.ambient_c),
        "settings": content_hash(
            [options, study.transformers.strategies, np.packbits(study.closed)]
        ),
    }
    if study.tap_control:
        hashes["controllers"] = content_hash(study.tap_control.settings)
    if hook := study.settings.extra_constraints:
        hashes[HOOK_DATA] = content_hash(collections_named_by(hook))
    return hashes


def _result(
    study: Study,
    start: Start,
    outcomes: Sequence[Outcome],
    price: Floats,
    settings: dict[str, Any],
    hashes: dict[str, str],
    notes: list[Note],
) -> DispatchResult:
    arrays = joined(study, outcomes, price)
    cost = np.concatenate([outcome.cost for outcome in outcomes])
    violations = find_violations(study, arrays)
    transformers = transformer_table(study, start, arrays, violations)
    windows = window_table(study, outcomes)
    report(*notes_for(study, arrays), *convergence_notes(study, outcomes, windows))
    report(*warnings_for(study, start, arrays, outcomes, violations, transformers))
    by_trip = binding = recovery = actions = None
    if trips := study.trips:
        by_trip, binding = trip_table(trips, arrays), binding_table(trips, arrays)
        report(*trip_warnings(trips, arrays, by_trip))
        if trips.recovery:
            recovery, actions = recovery_table(trips, arrays), action_table(trips, arrays)
    return DispatchResult(
        tables=result_tables(study, arrays),
        steps=step_totals(study, arrays, cost),
        transformers=transformers,
        violations=violations,
        net=study.net,
        settings=settings,
        input_hashes=hashes,
        versions=dict(_versions()),
        notes=tuple(notes),
        complete=len(cost) == len(study.index),
        trips=by_trip,
        binding_trips=binding,
        windows=windows,
        recovery=recovery,
        actions=actions,
    )
