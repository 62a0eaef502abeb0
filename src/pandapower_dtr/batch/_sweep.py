"""Dispatch over every combination of scenarios, and the probability of exceeding a limit."""

import inspect
import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from scipy.special import betaincinv

from .._errors import InputError, check_number
from .._notes import Note, as_note, merged, report
from .._series import check_same_times, finite_values
from ..grid._accounting import READING_NOTES, controller_notes
from ..grid._ambient import ambient_of
from ..grid._changed_specs import with_fans_failed
from ..grid._profiles import ProfileMapping, Profiles
from ..grid._tables import Net, indices_in, require_net, working_copy
from ..grid._thermal_columns import thermal_models
from ..grid.flow._tap_control import TapControl
from ..io.tables._options import FilePath
from ..optimise._dispatch import dispatch
from ..optimise.horizon._earlier_nets import earlier_readings
from ..optimise.study._rated_transformers import strategy_name
from ._scenario import Scenario, forecast_of, run_scenario
from ._tasks import Runner

_DESIGN = ("net", "fans_failed", "size_mva", "strategy", "load_growth")
_FIGURES = ("cost", "aged_h", "hot_spot_max_c", "top_oil_max_c", "too_hot_h", "over_limit")
_MOST_SCENARIOS = 1_000_000
_OLD_START = Note(
    "earlier_release",
    "stored by an earlier release, in which a transformer without a state started at its "
    "dispatched load and can look too cool; use a new checkpoint folder to solve it again",
)


_OLD_CHECKS = Note(
    "earlier_release",
    "stored by a release that did not check reactive limits, the slacks' limits or every trip; "
    "use a new checkpoint folder to solve it again",
)


def sweep(
    net: Net | Mapping[Hashable, Net],
    profiles: ProfileMapping,
    ambient: Any = None,
    *,
    strategies: Iterable[str] | Mapping[Hashable, Any] = ("dtr",),
    sizes_mva: Iterable[float] | None = None,
    trafo: int | Iterable[int] | None = None,
    load_growth: Iterable[float] = (0.0,),
    forecast_errors: Iterable[float] | Mapping[Hashable, float | pd.Series] = (0.0,),
    fans_failed: bool | Iterable[bool] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Dispatch every combination of nets, weather, strategies and other scenarios.

    A scenario without a feasible schedule has its cause in ``error``, and does not stop the others.

    Args:
        net: A net, or a mapping from label to net for variants of your own.
        profiles: Time series by (table, column), as for ``dispatch``.
        ambient: The true weather as for ``dispatch``, or a mapping such as ``weather_years`` gives.
        strategies: Names of strategies, or a mapping from label to any ``strategy`` of
            ``dispatch``.
        sizes_mva: Ratings to try, in MVA, at the same percent impedance.
        trafo: The indices of ``net.trafo`` that take those ratings. It may be left out if just one
            transformer has a thermal model.
        load_growth: Shares that are added to every load; 0.1 is 10 % more.
        forecast_errors: Forecast minus truth, in K: numbers, or a mapping such as the function
            ``forecast_errors`` gives. The dispatch uses the forecast. The temperatures and ageing
            in the table are those of its schedule under the true weather.
        fans_failed: ``[False, True]`` tries each net as it is, and ``with_fans_failed``.
        workers: The number of processes; by default one for each core.
        executor: Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``.
        checkpoint: A folder in which finished work is saved, so that the same call resumes from it.
        progress: Whether to show a progress bar.
        **options: Further arguments of ``dispatch``.

    Returns:
        A DataFrame with a row for each scenario. It begins with the scenario's labels, such as
        ``strategy``, ``load_growth`` and ``forecast_error``. The manual's page on fleets has the
        further columns under ``security``.

        - ``cost``, ``loss_mwh``, ``shed_mwh``, ``curtailed_mwh``: The totals of the dispatch.
        - ``aged_h``, ``hot_spot_max_c``, ``top_oil_max_c``, ``loading_max_pu``: Life used and
          peaks, under the true weather.
        - ``too_hot_h``, ``over_limit``: The hours above a temperature limit, and whether any limit
          is exceeded.
        - ``notes``, ``error``: Its warnings, and why it has no schedule.
    """
    for name in options:
        if name == "strategy" or name not in inspect.signature(dispatch).parameters:
            raise InputError(f"neither sweep nor its dispatch takes an option {name}", column=name)
    if isinstance(outages := options.get("outages"), Iterable):
        options["outages"] = list(outages)
    several_nets = isinstance(net, Mapping) and "bus" not in net
    nets = dict(net) if several_nets else {"": net}
    for each in nets.values():
        require_net(each)
    controlled = options.get("taps") == "control"
    axes: dict[str, dict[Any, Any]] = {
        "net": {
            label: working_copy(each, tap_controllers=controlled) for label, each in nets.items()
        },
        "fans_failed": _flags("fans_failed", False if fans_failed is None else fans_failed),
        "size_mva": {np.nan: None}
        if sizes_mva is None
        else _numbers("sizes_mva", sizes_mva, above=0),
        "strategy": dict(strategies)
        if isinstance(strategies, Mapping)
        else {name: name for name in map(strategy_name, _listed(strategies))},
        "load_growth": _numbers("load_growth (0.1 is 10 %)", load_growth, above=-1, at_most=4),
        "weather": dict(ambient) if isinstance(ambient, Mapping) else {"": ambient},
        "forecast_error": dict(forecast_errors)
        if isinstance(forecast_errors, Mapping)
        else _numbers("forecast_errors", forecast_errors),
    }
    count = int(np.prod([float(len(axis)) for axis in axes.values()]))
    if not 0 < count <= _MOST_SCENARIOS:
        sizes = ", ".join(f"{len(axis)} of {name}" for name, axis in axes.items())
        raise InputError(f"a sweep takes 1 to {_MOST_SCENARIOS:,} scenarios, not {sizes}")
    _check_weather(axes, profiles)
    resized = {id(each): _resized(each, trafo, sizes_mva) for each in axes["net"].values()}
    variants = {
        (id(own), failed): with_fans_failed(own) if failed else own
        for own, failed in itertools.product(axes["net"].values(), axes["fans_failed"])
    }
    combinations = itertools.product(*(axis.values() for axis in axes.values()))
    scenarios = (
        Scenario(
            variants[id(own), failed], profiles, weather, strategy, size, resized[id(own)], growth,
            error, options,
        )
        for own, failed, size, strategy, growth, weather, error in combinations
    )  # fmt: skip
    runner = Runner(run_scenario, _identities, executor, workers, checkpoint, progress)
    results, _ = runner.run(scenarios, count, "scenario")
    labels = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    unused = {
        "net": not several_nets,
        "fans_failed": fans_failed is None,
        "size_mva": sizes_mva is None,
        "weather": not isinstance(ambient, Mapping),
    }
    labels = labels.drop(columns=[name for name, drop in unused.items() if drop])
    rows = [row for (row,) in results]
    row_notes = [_notes_of(row, options) for row in rows]
    notes = merged({f"row {number}": own for number, own in enumerate(row_notes)})
    # The scenarios' nets have no controllers.
    per_net = len(rows) // len(nets)
    for position, (label, own) in enumerate(nets.items()):
        for note in controller_notes(own, options.get("taps")):
            notes += merged({f"net {label}" if several_nets else None: [note]})
            for row in rows[position * per_net : (position + 1) * per_net]:
                row["notes"] = f"{note} {row.get('notes', '')}".strip()
    if failed := [row["error"] for row in rows if row["error"]]:
        counted = f"{len(failed)} of {count} scenarios have no schedule"
        text = f"{counted}; see the column error. The first: {failed[0]}"
        notes.insert(0, Note("failed_cases", text))
    report(*notes)
    table = labels.join(_figures(rows))
    table.attrs["notes"] = notes
    return table


def _notes_of(row: dict[str, Any], options: dict[str, Any]) -> list[Note]:
    """Take the notes out of a row, which an earlier release may have stored."""
    if "note_details" in row or row["error"]:
        return list(map(as_note, row.pop("note_details", ())))
    notes = list(map(as_note, row.pop("doubts", [_OLD_START])))
    return notes + [_OLD_CHECKS] * bool(options.get("ac") or options.get("security"))


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _numbers(name: str, given: Any, **rules: float) -> dict[float, float]:
    if isinstance(given, pd.DataFrame) or isinstance(
        getattr(given, "index", None), pd.DatetimeIndex
    ):
        raise InputError(f"{name} takes numbers; put time series in a mapping, each under a label")
    return {(number := check_number(name, value, **rules)): number for value in _listed(given)}


def _flags(name: str, given: Any) -> dict[bool, bool]:
    if not all(isinstance(value, bool | np.bool_) for value in _listed(given)):
        raise InputError(f"{name} takes True, False or both, not {given!r}", column=name)
    return {bool(value): bool(value) for value in _listed(given)}


def _resized(net: Net, trafo: int | Iterable[int] | None, sizes_mva: object) -> list[int]:
    if sizes_mva is None:
        if trafo is not None:
            raise InputError("trafo says what sizes_mva applies to; give both", column="trafo")
        return []
    if trafo is not None:
        return indices_in(net, "trafo", trafo)
    thermal = [index for table, index in thermal_models(net) if table == "trafo"]
    if len(thermal) != 1:
        raise InputError("say with trafo= which transformers take sizes_mva", column="trafo")
    return thermal


def _check_weather(axes: dict[str, dict[Any, Any]], profiles: ProfileMapping) -> None:
    """Refuse bad profiles and weather now, and not hours into the sweep."""
    for net, (year, truth) in itertools.product(axes["net"].values(), axes["weather"].items()):
        index, elements = Profiles(net, profiles, truth).index, list(thermal_models(net))
        for member, error in {None: 0.0, **axes["forecast_error"]}.items():
            try:
                if isinstance(error, pd.Series):
                    check_same_times(error, index, "the forecast error")
                    finite_values(error, "the forecast error")
                else:
                    check_number("the forecast error", error)
                if truth is None and not (isinstance(error, Real) and error == 0):
                    raise InputError("a forecast error needs an ambient to add it to")
                ambient_of(
                    net, elements, truth if member is None else forecast_of(truth, error), index
                )
            except InputError as fault:
                where = f"weather {year}: " * (year != "")
                where += f"forecast error {member}: " * (member is not None)
                raise InputError(f"{where}{fault}", column=fault.column, time=fault.time) from None


def _identities(scenario: Scenario) -> Iterator[object]:
    """Its own, and then those that earlier releases gave it, where their results still hold."""
    if scenario.options.get("taps") == "control":
        yield [_identity(scenario, working_copy(scenario.net)), TapControl(scenario.net).settings]
        return
    yield _identity(scenario, scenario.net)
    if not (scenario.options.get("ac") or scenario.options.get("security")):
        for net in islice(earlier_readings(scenario.net), 1):
            yield _identity(scenario, {k: v for k, v in net.items() if k != READING_NOTES})


def _identity(scenario: Scenario, whole: Net) -> object:
    net = {
        name: part
        for name, part in whole.items()
        if not (name.startswith(("res_", "_")) or (isinstance(part, pd.DataFrame) and part.empty))
    }
    hook = scenario.options.get("extra_constraints")
    # content_hash sees the hook's code, which the pickle of an importable function lacks. The
    # pickle adds the lists, mappings and objects that it has captured.
    return [replace(scenario, net=net), None if hook is None else cloudpickle.dumps(hook)]


def _figures(rows: list[dict[str, Any]]) -> pd.DataFrame:
    figures = pd.DataFrame(rows)
    names = [
        name for name in dict.fromkeys([*_FIGURES, *figures]) if name not in ("notes", "error")
    ]
    figures = figures.reindex(columns=[*names, "notes", "error"])
    for name in figures.columns.intersection(["over_limit", "secure"]):
        figures[name] = figures[name].astype(object).astype("boolean")
    figures["notes"] = figures["notes"].astype(object).where(figures["notes"].notna(), "")
    return figures


def limit_probability(
    table: pd.DataFrame, by: str | Sequence[str] | None = None, **thresholds: float
) -> pd.DataFrame:
    """Estimate the probability that a limit is exceeded, from the ensemble of a sweep.

    Args:
        table: The result of ``sweep``.
        by: The columns that form a group. By default these are all but the weather and the forecast
            error, which form the ensemble.
        **thresholds: Limits such as ``hot_spot_max_c=120``. The scenarios above any of these are
            counted, in place of those above their transformers' own limits.

    Returns:
        A DataFrame with a row for each group: the ``probability``, its exact (Clopper-Pearson) 95 %
        bounds ``low`` and ``high``, and the numbers of ``scenarios``, of those ``over`` a limit,
        and of others that ``failed``.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be the result of sweep, not {type(table).__name__}")
    groups = [name for name in _DESIGN if name in table] if by is None else _listed(by)
    for name in (*groups, *(thresholds or ["over_limit"])):
        if name not in table:
            raise InputError(
                f"the table has no column {name}; it has {', '.join(table)}", column=name
            )
    if thresholds:
        figures = table[list(thresholds)]
        bounds = [check_number(name, value) for name, value in thresholds.items()]
        known, over = figures.notna().all(axis=1), (figures > bounds).any(axis=1)
    else:
        known, over = table["over_limit"].notna(), table["over_limit"].isin([True])
    counts = pd.DataFrame({"scenarios": known, "over": over & known, "failed": ~known}).astype(int)
    keys = [table[name] for name in groups] or np.zeros(len(table), int)
    counts = counts.groupby(keys, sort=False, dropna=False).sum()
    total, hits = counts["scenarios"].where(counts["scenarios"] > 0), counts["over"]
    interval = {
        "probability": hits / total,
        "low": betaincinv(hits, total - hits + 1, 0.025).where(hits > 0, 0 * total),
        "high": betaincinv(hits + 1, total - hits, 0.975).where(hits < total, total / total),
    }
    return pd.DataFrame(interval).join(counts)
