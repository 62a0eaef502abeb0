"""The headline and the tables of a report on a dispatch."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from ..grid._tables import Element
from ..grid._thermal_columns import thermal_models
from ..plots._style import strategy_label
from ..thermal._models import AnySpec
from ..thermal.models._spec import ThermalSpec
from ..thermal.models._stages import StagedCoolingSpec
from ..thermal.models._three_winding import ThreeWindingSpec
from ._runs import Run
from ._wording import amount, counted, decimals_for, listed, number

_ALIKE = 1.0001
MAX_TABLE_ROWS = 200


def decision(runs: Sequence[Run], totals: pd.DataFrame, comparable: bool) -> str:
    """``totals`` has a column for each run. A run that breaks a limit is never called best."""
    broken = [run.label for run in runs if len(run.result.violations)]
    sentences = [f"Limits are exceeded under {listed(broken)}."] * bool(broken)
    if stopped := [run.label for run in runs if not run.result.complete]:
        sentences.append(f"{listed(stopped)} stopped early.")
    sound = [i for i, run in enumerate(runs) if run.result.complete and run.result.violations.empty]
    shed, cost = totals.loc["shed_mwh"].to_numpy(), totals.loc["energy_cost"].to_numpy()
    if not sound:
        return " ".join(sentences)
    if len(runs) > 1 and not comparable:
        return " ".join([*sentences, "These results cover different periods."])
    least = min(shed[sound])
    serving = [i for i in sound if shed[i] <= least * _ALIKE]
    best = [i for i in serving if math.isclose(cost[i], cost[serving].min(), rel_tol=_ALIKE - 1)]
    name, s = listed([runs[i].label for i in best]), "s" * (len(best) == 1)
    found = f"{name} keep{s} the limits and serve{s} all load"
    if least:
        found = f"{name} keep{s} the limits, but leave{s} {amount(least)} MWh not served"
    saving = totals.reindex(["energy_saving_percent"]).iat[0, best[0]]
    if 0 not in best and shed[0] > least * _ALIKE:
        found += f"; {runs[0].label} leaves {amount(shed[0])} MWh{' not served' * (not least)}"
        found += f". Energy costs {number(saving)} % less" * bool(saving > 0)
    elif 0 not in best and saving > 0:
        found += f", at {number(saving)} % less cost than {runs[0].label}"
    elif len(best) < len(serving):
        found += ", at the least cost"
    elif len(serving) < len(sound):
        found += "; the others serve less"
    if unchecked := [
        name
        for name, done in (("N-1", _tripped), ("AC", _in_ac))
        if not all(done(runs[i]) for i in best)
    ]:
        found += f". {listed(unchecked)} {'are' if unchecked[1:] else 'is'} not checked"
    warned = any(runs[i].warnings for i in best)
    return " ".join([*sentences, f"{found}.", *["Read the warnings."] * warned])


def _tripped(run: Run) -> bool:
    return run.result.trips is not None


def _in_ac(run: Run) -> bool:
    return bool(run.result.settings.get("ac"))


def shared(runs: Sequence[Run], texts_of: Callable[[Run], Iterable[str]]) -> list[str]:
    """Each text once, after the names of the runs that have it unless all do."""
    owners: dict[str, list[str]] = {}
    for run in runs:
        for text in dict.fromkeys(texts_of(run)):
            owners.setdefault(text, []).append(run.label)
    return [
        text if len(names) == len(runs) else f"{', '.join(names)}: {text}"
        for text, names in owners.items()
    ]


def statements(runs: Sequence[Run]) -> dict[str, list[str]]:
    """Every note and both sentences of coverage, each under the heading where it belongs."""
    return {
        "checked": shared(runs, lambda run: _coverage(run, checked=True)),
        "warnings": shared(runs, lambda run: run.warnings),
        "not_checked": shared(runs, _not_checked),
        "rests_on": shared(
            runs, lambda run: (n for n in run.result.notes if n not in run.warnings)
        ),
    }


def _coverage(run: Run, checked: bool) -> list[str]:
    done = (_tripped(run), _in_ac(run))
    return [text for text, own in zip(run.result.coverage(), done, strict=True) if own == checked]


def _not_checked(run: Run) -> Iterable[str]:
    yield from _coverage(run, checked=False)
    if run.unmodelled:
        count = counted(len(run.unmodelled), "transformer")
        yield f"The temperatures of {count} without a thermal model."


def totals(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By quantity: the figure of each run, and the decimals to show."""
    places = {name: decimals_for(row, int(name == "aged_h")) for name, row in table.iterrows()}
    places.update(hot_spot_max_c=1, top_oil_max_c=1, energy_saving_percent=1)
    return {n: {"figures": row.tolist(), "decimals": places[n]} for n, row in table.iterrows()}


def worst_violations(runs: Sequence[Run]) -> list[dict[str, Any]]:
    rows = []
    for run in runs:
        found = run.result.violations
        excess = ((found["worst"] - found["limit"]).abs() / found["limit"].abs()).astype(float)
        worst = found.iloc[(-excess).argsort()].head(MAX_TABLE_ROWS)
        rows += [{**row, "run": run} for row in worst.to_dict("records")]
    return rows


def thermal_data(run: Run) -> dict[tuple[str, ...], list[Element]]:
    """The transformers that share each row of data. Each cooling stage has a row."""
    alike: dict[tuple[str, ...], list[Element]] = {}
    for element, model in thermal_models(run.result.net).items():
        row = run.thermal.loc[element]
        limits = _slashed(row[["limit_loading", "limit_hot_spot_c", "limit_top_oil_c"]])
        for remarks, figures in _spec_rows(model.spec):
            text = ", ".join([strategy_label(row["strategy"]), *remarks])
            alike.setdefault((text, *map(_slashed, figures), limits), []).append(element)
    return alike


def _spec_rows(spec: AnySpec) -> Iterator[tuple[list[str], list[Sequence[float | None]]]]:
    if isinstance(spec, StagedCoolingSpec):
        for position, stage in enumerate(spec.stages):
            ((remarks, figures),) = _spec_rows(stage.spec)
            switched = f", on at {stage.on_c:g} °C" if stage.on_c is not None else ""
            yield [*remarks, f"stage {position} of {stage.rating_pu:g} p.u.{switched}"], figures
    elif isinstance(spec, ThreeWindingSpec):
        ((remarks, figures),) = _spec_rows(spec.base)
        base = spec.base
        gradients = spec.hot_spot_gradient_k or [base.hot_spot_gradient_k]
        figures[0] = (base.top_oil_rise_k, *gradients)
        figures[1] = [loss / spec.no_load_loss_kw for loss in spec.load_loss_kw]
        figures[3] = (base.tau_oil_min, *(spec.tau_winding_min or [base.tau_winding_min]))
        yield [*remarks, "three windings (hv / mv / lv)"], figures
    elif isinstance(spec, ThermalSpec):
        remarks = [spec.standard.upper(), spec.paper]
        if spec.ambient_surcharge_k:
            remarks.append(f"ambient {spec.ambient_surcharge_k:+g} K")
        if spec.moisture_percent is not None:
            remarks.append(f"{spec.moisture_percent:g} % moisture")
        yield remarks, [
            (spec.top_oil_rise_k, spec.hot_spot_gradient_k),
            (spec.loss_ratio,),
            (spec.x, spec.y),
            (spec.tau_oil_min, spec.tau_winding_min),
            (spec.k11, spec.k21, spec.k22),
        ]  # fmt: skip
    else:
        rises = (spec.top_oil_rise_k, None)
        yield ["IEEE Annex G", spec.cooling, spec.paper], [rises, *[(None,)] * 4]


def _slashed(values: Iterable[float | None]) -> str:
    return " / ".join("–" if pd.isna(value) else f"{value:.4g}" for value in values)
