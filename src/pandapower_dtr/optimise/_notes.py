"""What the user of a dispatch should be told: warnings and assumptions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from .._notes import Note, merged
from .._plausible import idle_load
from .._types import Bools
from ..grid._tables import Element, describe, flags, notes_on_rows, numbers
from ..grid._thermal_cells import life_of
from ..grid._thermal_columns import RATING_COLUMN, thermal_models
from ..thermal._models import model_of
from ..thermal._warnings import limit_warnings, unseen_loading
from ._tabulate import Arrays
from .constraints._family import CHECKS, Outcome
from .constraints.security._trip_limits import CAUSES
from .horizon._start import Start
from .study._study import SHED_COST_COLUMN, Study

_REACTIVE_ERROR_SHARE, _REACTIVE_ERROR_PU = 0.03, 0.02
_NOTED_GAP, _ROUNDING = 1e-3, 1e-8
_AT_LIMIT = 0.998
_NOTED_CREDIT_H = 8760.0


def warnings_for(
    study: Study,
    start: Start,
    arrays: Arrays,
    outcomes: Sequence[Outcome],
    violations: pd.DataFrame,
    transformers: pd.DataFrame,
) -> Iterator[Note]:
    for table in ("load", "sgen", "gen", "storage"):
        units = study.units[table]
        bus_on = flags(study.net, "bus", "in_service", True)
        on = bus_on[study.net.bus.index.get_indexer(study.net[table].bus)]
        cut_off = units.index[(units.node < 0) & on & flags(study.net, table, "in_service", True)]
        if len(cut_off):
            yield Note(
                "not_connected",
                f"{len(cut_off)} of net.{table} (first: {table} {cut_off[0]}) have no path to an "
                "ext_grid or slack gen and, as in pandapower, take no part.",
                [(table, index) for index in cut_off],
            )
    if len(violations):
        first = violations.iloc[0]
        yield Note(
            "limits_exceeded",
            f"{len(violations)} limits or nameplate ratings that the dispatch does not enforce are "
            f"exceeded (first: {first['table']} {first['element']}, {first['quantity']} "
            f"{first['worst']:.4g} against {first['limit']:g} at {first['time']}); "
            "see result.violations.",
            dict.fromkeys(zip(violations["table"], violations["element"], strict=True)),
        )
    if (study.settings.ac or study.settings.security) and (
        steps := sum(len(each.cost) for each in outcomes if CHECKS not in each.carried)
    ):
        yield Note(
            "earlier_release",
            f"The first {steps} steps come from the checkpoint of a release that did not check "
            "reactive limits, the slacks' limits or every trip; recheck them with verify.",
        )
    yield from _rating_warnings(study, arrays)
    if not study.settings.ac and len(study.rated_windings):
        yield from _reactive_warning(study, arrays)
    if (thermal := study.transformers).elements:
        yield from _thermal_warnings(study, transformers)
        carried = np.maximum(
            arrays["branch", "loading"], arrays.get(("branch", "post_trip_loading"), 0.0)
        )
        loadings = zip(
            thermal.elements, thermal.specs, study.transformer_loading(carried), strict=True
        )
        yield from merged(
            {
                element: [note]
                for element, spec, loading in loadings
                if (note := unseen_loading(spec, loading))
            }
        )
    relieved = ("shed_mw", "moved_mw", "curtailed_mw")
    if start.held_back.any() and any(
        values[:, 0].sum() > 1e-6 for (_, name), values in arrays.items() if name in relieved
    ):
        yield Note(
            "start_state",
            f"The first row loads {_named(study, start.held_back)} more than it can carry for "
            "long. It starts steady at the most that it can carry. If it really carried "
            "more, it is hotter than reported. Give its start_loading_pu or its state.",
            compress(thermal.elements, start.held_back),
        )


def convergence_notes(
    study: Study, outcomes: Sequence[Outcome], windows: pd.DataFrame
) -> Iterator[Note]:
    """How far the cost may be from the optimum, where that is more than the usual tolerance."""
    cost = sum(np.abs(outcome.cost).sum() for outcome in outcomes) or np.inf
    thermal = study.transformers
    late = thermal.dynamic & np.array([not model_of([s]).monotone for s in thermal.specs], bool)
    if late.any():
        yield Note(
            "approximate_model",
            f"The thermostats of {_named(study, late)} make the problem non-convex, so the "
            "schedule is not proven optimal. The limits hold in the exact model. Fans that always "
            f"run would save at most {100 * windows['optimality_gap'].sum() / cost:.2g} % of the "
            "cost.",
            compress(thermal.elements, late),
        )
    if len(stopped := windows[~windows["converged"]]):
        yield Note(
            "not_converged",
            f"The solver did not converge in {len(stopped)} of the {len(windows)} windows (first: "
            f"{stopped.index[0]}). Each keeps every limit with the best schedule that was found, "
            "but its cost may be above the optimum, and it may shed load without need; see "
            "result.windows.",
        )
    if (margin := max(float(each.carried.get("ac_margin_pu", 0)) for each in outcomes)) > 0.01:
        yield Note(
            "ac_margin",
            f"The windows from an earlier release's checkpoint held back up to {margin:.2g} p.u. "
            "of a transformer's rating, so their cost may be above the optimum.",
        )
    gap = sum(float(outcome.carried.get("cost_gap", 0.0)) for outcome in outcomes)
    if gap > _ROUNDING * cost:
        yield Note(
            "optimality_gap",
            f"The cost is at most {100 * gap / cost:.2g} % above the optimum of its windows' "
            "linear programmes, by a proven lower bound. Every limit is kept.",
        )
    if gap > _NOTED_GAP * cost:
        yield Note(
            "not_converged",
            "The mixed-integer search (for the direction of a storage, calls for curtailment or "
            "the integers of extra_constraints) reached its node limit, so the cost may be up to "
            f"{gap:.4g} above the optimum. Raise solver_options={{'mip_max_nodes': ...}} to go on.",
        )


def _rating_warnings(study: Study, arrays: Arrays) -> Iterator[Note]:
    """About an ``sn_mva``, which pandapower's tables use for more than one thing."""
    net, own = study.net, study.network.branches_of("impedance")
    binds = (arrays["branch", "loading"][own] > _AT_LIMIT).any(axis=1)
    if ("security", "binding") in arrays:
        row, cause = arrays["security", "binding"][2:4]
        binds |= np.isin(own, row[np.isin(cause, [*map(CAUSES.index, ("loading", "recovery"))])])
    cause = (
        "the flow reaches sn_mva, which is taken as the rating. If that is only the base of the "
        "per-unit values, raise it and them by the same factor."
    )
    yield from notes_on_rows(net, "impedance", np.asarray(binds), "impedance_limit", cause)
    for table in ("sgen", "storage") if study.settings.enforces_ac else ():
        if (table, "q_mvar") in arrays:
            rated = numbers(net, table, "sn_mva")
            mva = np.hypot(arrays[table, "p_mw"], arrays[table, "q_mvar"]).max(axis=1)
            is_rating = np.abs(arrays[table, "p_mw"]).max(axis=1) <= rated * (1 + _ROUNDING)
            over = study.units[table].dispatchable & is_rating & (mva * _AT_LIMIT > rated)
            cause = (
                "the schedule exceeds sn_mva, which is not enforced; narrow the reactive limits."
            )
            yield from notes_on_rows(net, table, over, "unused_column", cause)
    if len(study.windings):
        highest = study.transformer_loading(arrays["branch", "loading"]).max()
        if highest > _ROUNDING and (note := idle_load(highest)):
            yield note


def _named(study: Study, chosen: Bools) -> str:
    first = describe(study.transformers.elements[chosen.argmax()])
    return first if chosen.sum() == 1 else f"{first} (and {chosen.sum() - 1} more)"


def _thermal_warnings(study: Study, transformers: pd.DataFrame) -> Iterator[Note]:
    thermal = study.transformers
    peaks = transformers[["loading_max_pu", "hot_spot_max_c", "top_oil_max_c"]].to_dict("records")
    by_unit: dict[Element, list[Note]] = {}
    for row in np.flatnonzero(thermal.dynamic).tolist():
        table, index = thermal.elements[row]
        rate = thermal.ageing_rate[row, 0] if thermal.budgeted[row] else None
        limits = replace(thermal.limits[row], ageing_rate=rate)
        size_mva = study.net[table].at[index, RATING_COLUMN[table]]
        by_unit[table, index] = list(limit_warnings(limits, size_mva, peaks[row]))
    yield from merged(by_unit)
    if thermal.budgeted.any():
        states = [life_of(model.state) for model in thermal_models(study.net).values()]
        unstated = [s.life_budget_h is None and not s.used_life_h for s in states]
        credit_h = np.array([state.age_h for state in states]) * unstated * thermal.budgeted
        if (large := credit_h > _NOTED_CREDIT_H).any():
            yield Note(
                "age_without_life",
                f"{_named(study, large)} has an age but no used life, so DTR+ may spend "
                f"{credit_h.max() / 8760:.3g} years of insulation life as credit. Give "
                "used_life_h, or life_budget_h.",
                compress(thermal.elements, large),
            )


def _reactive_warning(study: Study, arrays: Arrays) -> Iterator[Note]:
    demand = study.network.fixed_demand_mvar[:, None] - sum(
        study.units[table].injection @ arrays[table, "q_mvar"]
        for table in ("load", "sgen", "storage")
        if (table, "q_mvar") in arrays
    )
    rated = study.rated_windings
    seen = arrays["branch", "loading"][rated]
    likely = np.hypot(seen, study.reactive_shares @ demand / study.rated_mw[rated, None])
    likely *= study.carrying[rated, : seen.shape[1]]
    at_peak = (np.arange(len(rated)), likely.argmax(axis=1))
    seen, likely = seen[at_peak], likely[at_peak]
    matters = likely - seen > np.maximum(_REACTIVE_ERROR_SHARE * seen, _REACTIVE_ERROR_PU)
    if matters.any():
        row = np.where(matters, likely, 0).argmax()
        element = (study.network.table[rated[row]], int(study.network.element[rated[row]]))
        yield Note(
            "reactive_power",
            f"Reactive power is left out: {describe(element)} carries about {likely[row]:.2f} p.u. "
            f"of current where the DC flow shows {seen[row]:.2f}, so its loading and temperatures "
            "are too low. Use ac=True.",
            [element],
        )


def notes_for(study: Study, arrays: Arrays) -> Iterator[Note]:
    thermal = study.transformers
    yield from thermal.wet_paper_notes(thermal.limits, "in normal service")
    if not study.transformers.elements:
        yield Note(
            "no_thermal_model",
            "No transformer has a thermal model, so all keep their static rating.",
        )
    shed = arrays["load", "shed_mw"].max(axis=1, initial=0.0) > 1e-7
    if (shed & np.isnan(numbers(study.net, "load", SHED_COST_COLUMN))).any():
        yield Note(
            "load_shed", f"Load is shed, at shed_cost = {study.settings.shed_cost:g} per MWh."
        )
