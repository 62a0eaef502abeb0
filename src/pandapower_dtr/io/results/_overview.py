"""The totals on which a decision rests, for reports and workbooks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...optimise._compare import comparison_table, same_period
from ...optimise._result import DispatchResult

TOTAL_LABELS = {
    "served_mwh": "Energy served, MWh",
    "shed_mwh": "Energy not served, MWh",
    "energy_cost": "Cost of energy",
    "cost_per_mwh": "Cost per MWh served",
    "energy_saving_percent": "Saving on energy against the first, %",
    "shed_cost": "Penalty on energy not served",
    "cost": "Cost with that penalty",
    "aged_h": "Insulation life used, all transformers, h",
    "hot_spot_max_c": "Highest hot spot, °C",
    "top_oil_max_c": "Highest top oil, °C",
    "loading_max_pu": "Highest loading with a thermal model, p.u.",
    "loss_mwh": "Losses, MWh",
    "curtailed_mwh": "Generation curtailed, MWh",
}
_ROUNDING_MWH = 1e-6


def decision_totals(named: Mapping[str, DispatchResult]) -> pd.DataFrame:
    """``comparison_table`` with energy not served apart from cost, and only the rows that apply.

    A saving is on energy alone. It is left out where a lower cost comes with less load served, or a
    higher cost with more.
    """
    table = comparison_table(named).T.drop(columns="saving_percent")
    served = table["served_mwh"] = pd.Series(
        [_served_mwh(result) for result in named.values()],
        table.index,
    )
    shed = table["shed_mwh"] = table["shed_mwh"].mask(table["shed_mwh"] < _ROUNDING_MWH, 0.0)
    cost = table["energy_cost"]
    table["cost_per_mwh"] = cost / served.where(served > 0)
    if len(named) > 1 and same_period(named.values()) and cost.iloc[0]:
        saving = 100 * (cost.iloc[0] - cost) / abs(cost.iloc[0])
        alike = np.isclose(shed, shed.iloc[0], rtol=1e-4, atol=_ROUNDING_MWH)
        table["energy_saving_percent"] = saving.where(alike | (saving * (shed.iloc[0] - shed) > 0))
        table.loc[table.index[0], "energy_saving_percent"] = np.nan
    if not shed.any():
        table = table.drop(columns=["shed_cost", "cost"])
    if all(result.transformers.empty for result in named.values()):
        table = table.drop(columns="aged_h")
    order = dict.fromkeys(name for name in (*TOTAL_LABELS, *table) if name in table)
    return table[list(order)].T.dropna(how="all")


def _served_mwh(result: DispatchResult) -> float:
    return float((result.steps["step_h"] * result["load", "p_mw"].clip(lower=0).sum(axis=1)).sum())


def sheds(result: DispatchResult) -> bool:
    return bool(result.summary()["shed_mwh"] >= _ROUNDING_MWH)


def period_of(result: DispatchResult) -> tuple[pd.Timestamp, pd.Timestamp]:
    steps = result.steps
    last = pd.Timedelta(seconds=round(3600 * steps["step_h"].iloc[-1]))
    return steps.index[0], steps.index[-1] + last


def overview_table(named: Mapping[str, DispatchResult]) -> pd.DataFrame:
    """For a workbook's first sheet: the verdict and what it covers, the notes, and the totals."""
    totals = decision_totals(named).round(3).rename(TOTAL_LABELS)
    words = pd.DataFrame([_in_words(result) for result in named.values()], totals.columns).T
    return pd.concat([words, totals.astype(object)]).rename_axis("Result")


def _in_words(result: DispatchResult) -> dict[str, str]:
    start, end = period_of(result)
    trips, ac = result.coverage()
    verdict = "Limits are kept" + ", but read the notes" * bool(result.notes)
    if len(result.violations):
        verdict = f"Limits exceeded: {len(result.violations)}; see the sheet of violations"
    return {
        "Verdict": f"{verdict}."
        + " Some load is not served." * sheds(result)
        + " The run stopped early." * (not result.complete),
        "Period": f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}",
        "After a trip": trips,
        "Voltages": ac,
        **{f"Note {number}": note for number, note in enumerate(result.notes, 1)},
    }


def shedding_by_trip(result: DispatchResult) -> pd.DataFrame:
    """The trips whose recovery sheds load: the most, its time, and the hours with any."""
    assert result.recovery is not None
    rows = result.recovery[result.recovery["shed_mw"] > 0]
    rows = rows.assign(
        table=[table for table, _ in rows["trip"]],
        element=[index for _, index in rows["trip"]],
        hours=result.steps["step_h"].reindex(rows["time"]).to_numpy(),
    )
    rows["hours"] = rows.groupby(["table", "element"])["hours"].transform("sum")
    worst = rows.sort_values(["shed_mw", "excess_mw"], ascending=False, kind="stable")
    return worst.drop_duplicates("trip")[["table", "element", "shed_mw", "time", "hours"]]
