"""Turning the windows' arrays into tables under pandapower's names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._types import Floats
from ..grid._logged import by_transformer_table
from ..grid._tables import numbers
from .constraints._family import Outcome
from .study._study import Study, schedule_of

Arrays = dict[tuple[str, str], Floats]
_DEMAND_TOTALS = {"moved_mw": "demand_moved_mw", "curtailed_mw": "demand_curtailed_mw"}
_UNSETTLED_IN_OLD_CHECKPOINTS = ("ac_unsettled", "losses_unsettled")
_END_NAMES = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}


def joined(study: Study, outcomes: Sequence[Outcome], life_price: Floats) -> Arrays:
    """The windows end to end. Rows of "branch" and "thermal" follow the study's order."""
    # Popped, so that a long study is not held twice.
    arrays = {}
    for key, last in {**outcomes[0].tables, **outcomes[-1].tables}.items():
        # The windows of an earlier release's checkpoint lack what that did not compute.
        blanks = (np.full((len(last), len(outcome.cost)), np.nan) for outcome in outcomes)
        arrays[key] = np.hstack(
            [each.tables.pop(key, blank) for each, blank in zip(outcomes, blanks, strict=True)]
        )
    flow = arrays["branch", "flow_mw"]
    steps = slice(0, flow.shape[1])
    arrays.setdefault(("branch", "pl_mw"), np.zeros_like(flow))
    # Set points that the dispatch has chosen are kept.
    for key, given in schedule_of(
        study, {t: arrays[t, "p_mw"] for t in study.units}, steps
    ).items():
        arrays[key] = (
            np.where(np.isnan(arrays[key]), given, arrays[key]) if key in arrays else given
        )
    if study.transformers.elements:
        arrays["thermal", "life_price"] = life_price[:, steps]
    return arrays


def result_tables(study: Study, arrays: Arrays) -> dict[tuple[str, str], pd.DataFrame]:
    count = arrays["branch", "flow_mw"].shape[1]
    index, tables = study.index[:count], {}
    by_element = {**arrays, **_branch_arrays(study, arrays), **_dcline_arrays(study, arrays)}
    for (table, column), values in by_element.items():
        if table == "thermal":
            tables.update(by_transformer_table(study.transformers.elements, column, values, index))
        elif table not in ("branch", "recovery", "security", "source", "trip", "watched"):
            values = values != 0 if column == "in_service" else values
            tables[table, column] = pd.DataFrame(values.T, index, study.net[table].index)
    for (table, column), frame in study.profiles.frames.items():
        of_slack = table in ("gen", "ext_grid") and column in ("min_p_mw", "max_p_mw")
        if column == "max_loading_percent" or of_slack:
            tables[table, column] = frame.iloc[:count].set_axis(index).astype(float)
    if study.trips and (study.trips.recovery or len(study.trips.lost)):
        tables |= _ranges(study, index)
    return dict(sorted(tables.items()))


def _ranges(study: Study, index: pd.DatetimeIndex) -> dict[tuple[str, str], pd.DataFrame]:
    """The power that each dispatched unit could have had, on which its reserve rests."""
    return {
        (table, column): pd.DataFrame(
            own[:, : len(index)].T, index, units.index[units.dispatchable]
        )
        for table, units in study.units.items()
        for column, own in (("min_p_mw", units.lower_mw), ("max_p_mw", units.upper_mw))
        if len(own)
    }


def step_totals(study: Study, arrays: Arrays, cost: Floats) -> pd.DataFrame:
    dclines = _dcline_arrays(study, arrays)["dcline", "pl_mw"]
    return pd.DataFrame(
        {
            "step_h": study.step_h[: len(cost)],
            "cost": cost,
            "loss_mw": arrays["branch", "pl_mw"].sum(axis=0) + dclines.sum(axis=0),
            "shed_mw": arrays["load", "shed_mw"].sum(axis=0),
            "curtailed_mw": sum(arrays[t, "curtailed_mw"].sum(axis=0) for t in ("gen", "sgen")),
            **{
                total: arrays["load", column].sum(axis=0)
                for column, total in _DEMAND_TOTALS.items()
                if ("load", column) in arrays
            },
        },
        study.index[: len(cost)],
    )


def window_table(study: Study, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    rows = [
        {
            "cost": each.cost.sum(),
            "iterations": float(each.carried.get("iterations", np.nan)),
            "converged": bool(each.carried.get("converged", True))
            and not any(each.carried.get(name, False) for name in _UNSETTLED_IN_OLD_CHECKPOINTS),
            "optimality_gap": float(each.carried.get("estimated_gap", np.nan)),
        }
        for each in outcomes
    ]
    firsts = np.cumsum([0, *(len(each.cost) for each in outcomes[:-1])])
    return pd.DataFrame(rows, study.index[firsts])


def _branch_arrays(study: Study, arrays: Arrays) -> Arrays:
    flow, loss = arrays["branch", "flow_mw"], arrays["branch", "pl_mw"]
    named: Arrays = {}
    for table, (start, end) in _END_NAMES.items():
        rows = study.network.branches_of(table)
        named[table, f"p_{start}_mw"] = flow[rows] + loss[rows] / 2
        named[table, f"p_{end}_mw"] = loss[rows] / 2 - flow[rows]
        named[table, "pl_mw"] = loss[rows]
    windings = study.network.branches_of("trafo3w").reshape(3, -1)
    for side, rows, sign in zip(("hv", "mv", "lv"), windings, (1, -1, -1), strict=True):
        named["trafo3w", f"p_{side}_mw"] = sign * flow[rows] + loss[rows] / 2
    named["trafo3w", "pl_mw"] = loss[windings].sum(axis=0)
    for name in ("loading", "post_trip_loading"):
        if (loading := arrays.get(("branch", name))) is not None:
            for table in ("line", "trafo"):
                named[table, f"{name}_percent"] = 100 * loading[study.network.branches_of(table)]
            named["trafo3w", f"{name}_percent"] = 100 * loading[windings].max(axis=0)
            for side, rows in zip(("hv", "mv", "lv"), windings, strict=True):
                named["trafo3w", f"{name}_{side}_percent"] = 100 * loading[rows]
    return named


def _dcline_arrays(study: Study, arrays: Arrays) -> Arrays:
    power, units = arrays["dcline", "p_mw"], study.units["dcline"]
    forward = (units.node == study.network.nodes_of(study.net.dcline.from_bus))[:, None]
    sent = np.where(forward, power, -power)
    loss = sent * numbers(study.net, "dcline", "loss_percent", 0.0)[:, None] / 100
    loss += (
        numbers(study.net, "dcline", "loss_mw", 0.0)[:, None] * units.energised[:, : loss.shape[1]]
    )
    return {
        ("dcline", "p_from_mw"): power + loss * ~forward,
        ("dcline", "p_to_mw"): loss * forward - power,
        ("dcline", "pl_mw"): loss,
    }
