"""The commands on a network."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InfeasibleError, SolverError
from ..._notes import Note, collect_notes
from ..._notes import report as report_note
from ...grid._thermal_columns import RATING_COLUMN
from ...grid.flow._costs import DEFAULT_COST_NOTE
from ...io.results._export import totals_table
from ...io.results._overview import shedding_by_trip
from ...optimise._compare import Results, named_results
from ...optimise.study._rated_transformers import STRATEGIES
from .._console import Answer, in_command_words, limit_sets, tell
from ..inputs._arguments import Given, pick
from ..inputs._given_net import study_of
from ..inputs._unit_figures import figure, in_all_units, per_pu
from ._findings import STRATEGY_NAMES

# Less is the solver's rounding.
_SHED_MWH = 1e-6


def dispatch(given: Given) -> Answer:
    try:
        return describe(dtr.dispatch(**_study(given), **pick(given, "strategy")), given)
    except (InfeasibleError, SolverError) as error:
        return _stopped(error.partial, [error], given)


def compare(given: Given) -> Answer:
    """A strategy that fails does not stop the others: often only the static one is infeasible."""
    study, results, failures = _study(given), {}, []
    left = list(dict.fromkeys(given.get("strategy", STRATEGIES)))
    while left:
        try:
            results.update(dtr.compare(**study, strategies=left, **pick(given, "workers")))
            break
        except (InfeasibleError, SolverError) as error:
            failures.append(error)
            failed = str(error).partition(":")[0]
            left = left[left.index(failed) + 1 :] if failed in left else []
            if isinstance(error.partial, dict):
                results.update(error.partial)
    return _stopped(results, failures, given) if failures else describe(results, given)


def report(given: Given) -> Answer:
    results = dtr.load_result(given["result"])
    beside = given["result"].with_name(f"{given['result'].name.removesuffix('.zip')}.html")
    targets = pick(given, "export", "all_sheets", "title", "progress", "verify") | {
        "report": given.get("out", beside)
    }
    return describe(results, targets)


def _study(given: Given) -> dict[str, Any]:
    study = study_of(given)
    given["warnings_of_inputs"] = tuple(given["notes"])
    return study


def _with_warnings(results: Results, warnings: Sequence[Note]) -> Results:
    """Add the warnings from reading the inputs, which the report needs."""
    if isinstance(results, dtr.DispatchResult):
        return replace(results, notes=tuple(dict.fromkeys([*warnings, *results.notes])))
    return {name: cast(Any, _with_warnings(own, warnings)) for name, own in results.items()}


def _stopped(finished: Any, failures: Sequence[Exception], given: Given) -> Answer:
    answer, message = describe(finished, given) if finished else {}, "; ".join(map(str, failures))
    if answer and answer["files"]:
        message += f" (the finished windows are in {', '.join(map(str, answer['files'].values()))})"
    elif answer:
        message += " (--out would save the finished windows)"
    return answer | {"error": type(failures[0])(message)}


def describe(results: Results, given: Given) -> Answer:
    """Write the files and sum up. The result goes first, since the others can be made from it."""
    results, files = _with_warnings(results, given.get("warnings_of_inputs", ())), {}
    if "out" in given:
        files["result"] = dtr.save_result(results, given["out"])
    with collect_notes() as notes:
        sentences, rechecked = verified(named_results(results), given)
    results = _with_warnings(results, notes)  # a report must not be green after a failed check
    if "report" in given:
        files["report"] = dtr.write_report(results, given["report"], **pick(given, "title"))
    if "export" in given:
        tell(f"Exporting to {given['export']}", given["progress"])
        files["export"] = dtr.export_result(results, given["export"], **pick(given, "all_sheets"))
    named = named_results(results)
    totals = totals_table(named).to_dict()
    for name, result in named.items():
        totals[name] |= {
            "hours": result.steps["step_h"].sum(),
            "limits_exceeded": len(result.violations),
            "complete": result.complete,
            "converged": result.converged,
            "optimality_gap": result.optimality_gap,
            "secure": result.secure,
            "ac_checked": bool(result.settings.get("ac")),
        }
    rest = {
        "transformers": _rows(named, _transformers),
        "exceeded": _rows(named, lambda result: result.violations),
        "trips_that_bind": _rows(named, lambda result: _trips(result, "binding_h", "secured_h")),
        "trips_not_covered": _rows(
            named, lambda result: _trips(result, "cut_off_h", "lost_load_mw", "lost_generation_mw")
        ),
        **_recoveries(named),
        "limits": limit_sets(pd.concat(result.transformers for result in named.values())),
        "notes": list(dict.fromkeys(in_command_words(n) for r in named.values() for n in r.notes)),
        "files": files,
    }
    answer, rest = {"answer": [*_in_words(named, totals), *sentences]}, rechecked | rest
    if isinstance(results, dtr.DispatchResult):
        ((name, own),) = totals.items()
        return {**answer, "strategy": name, **own, **rest}
    return {**answer, "results": totals, **rest}


def verified(named: Mapping[str, dtr.DispatchResult], given: Given) -> tuple[list[str], Answer]:
    """With --verify, the sentence and the figures of an independent check."""
    if not given.get("verify"):
        return [], {}
    tell("Rechecking with pandapower", given["progress"])
    rows = _rows(named, dtr.verify)
    for row in rows:
        row["trip"] = row["trip"] and " ".join(map(str, row["trip"]))
    sentence = "Verified: plain pandapower and simulate find no limit exceeded."
    if rows:
        sentence = (
            f"Not verified: plain pandapower and simulate find limits exceeded ({len(rows)})."
        )
        report_note(Note("limits_exceeded", sentence, [(r["table"], r["element"]) for r in rows]))
    return [sentence], {"verified": not rows, "exceeded_in_verification": rows}


def _in_words(named: Mapping[str, dtr.DispatchResult], totals: Answer) -> Iterator[str]:
    first = STRATEGY_NAMES.get(name := next(iter(named)), name)
    covers: dict[str, list[str]] = {}
    for name, result in named.items():
        own, label = totals[name], STRATEGY_NAMES.get(name, name)
        count, shed = own["limits_exceeded"], own["shed_mwh"] > _SHED_MWH
        words = f"{label} exceeds {count} limits" if count else f"{label} keeps its limits"
        if not result.complete:
            words = f"{label} stopped after {own['hours']:g} h. Until then it" + words[len(label) :]
        words += (
            f", with {figure(own['shed_mwh'])} MWh not served" if shed else ", serving all load"
        )
        if DEFAULT_COST_NOTE not in result.notes:
            words += f", at a cost of {figure(own['energy_cost'])}" + " for the rest" * shed
            # The saving includes the penalty on shedding, which this cost does not.
            alike = abs(own["shed_mwh"] - next(iter(totals.values()))["shed_mwh"]) <= _SHED_MWH
            if alike and abs(saving := own.get("saving_percent", 0)) >= 0.005:
                words += f", {abs(saving):.3g} % {'less' if saving > 0 else 'more'} than {first}"
        yield f"{words}."
        for sentence in result.coverage():
            covers.setdefault(sentence, []).append(label)
    for sentence, labels in covers.items():
        yield sentence if len(labels) == len(named) else f"{', '.join(labels)}: {sentence}"
    if DEFAULT_COST_NOTE in result.notes:
        yield "The net has no costs, so cost is not in money; --energy-price gives it one."


def _rows(named: Mapping[str, dtr.DispatchResult], table_of: Any) -> list[Answer]:
    """One table from every result. What all of them share is listed once."""
    each = {name: table_of(result).to_dict("records") for name, result in named.items()}
    first = next(iter(each.values()))
    if all(rows == first for rows in each.values()):
        return list(first)
    # Rank by rank, so that a shortened list still shows every strategy.
    ranked = [(at, {"strategy": name, **row}) for name in each for at, row in enumerate(each[name])]
    return [row for _, row in sorted(ranked, key=lambda pair: pair[0])]


def _transformers(result: dtr.DispatchResult) -> pd.DataFrame:
    """The hottest first, with the peak on the rating and voltage of the high-voltage side."""
    table = result.transformers.sort_values("hot_spot_max_c", ascending=False, kind="stable")
    rows = [result.net[kind].loc[index] for kind, index in table.index]
    plate = {
        "rated_kva": 1000 * np.array([_rated_mva(row) for row in rows]),
        "rated_kv": np.array([row["vn_hv_kv"] for row in rows]),
    }
    units = {unit: size for unit, size in per_pu(plate).items() if unit != "kva"}
    shown = table[["name", "hot_spot_max_c", "loading_max_pu"]]
    return pd.DataFrame(in_all_units(shown, units)).reset_index()


def _rated_mva(row: pd.Series) -> float:
    """Of all parallel units. Three windings have no one rating that their peak refers to."""
    return float(row.get(RATING_COLUMN["trafo"], np.nan) * row.get("parallel", 1))


def _recoveries(named: Mapping[str, dtr.DispatchResult]) -> Answer:
    if all(result.recovery is None for result in named.values()):
        return {}
    return {"shedding_to_recover": _rows(named, shedding_by_trip)}


def _trips(result: dtr.DispatchResult, hours: str, *more: str) -> pd.DataFrame:
    if result.trips is None:
        return pd.DataFrame()
    trips = result.trips.loc[result.trips[hours] > 0, [hours, *more]]
    return trips.sort_values([hours, *more], ascending=False, kind="stable").reset_index()
