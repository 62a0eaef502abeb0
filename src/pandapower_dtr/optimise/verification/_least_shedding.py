"""The least shedding after a trip: a linear programme on sensitivities from ``rundcpp``."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import linprog

from ..._types import Floats
from ...grid._tables import Element, Net
from .._result import DispatchResult
from ._readings import PERCENT, SIDES, Reading, busbars, column, solves, tolerance_mw
from ._tripped_nets import dispatched

_UNITS = ("gen", "ext_grid", "sgen", "load", "storage", "dcline")
_AC_CORRECTIONS = 8
_NUDGE = 0.01
# Per MW, against 1 for shedding.
_MOVE, _EXCESS = 1e-6, 1e3
Loadings = Callable[[Net, bool], pd.DataFrame]
"""For a solved net and whether in AC: its loadings with their lasting limits."""


class Recovery:
    """Checks the trips of one step after another."""

    def __init__(self, result: DispatchResult, reaction_h: float) -> None:
        self._result, self._reaction_h = result, reaction_h
        self._ac, self._slopes = bool(result.settings.get("ac")), dict[object, Floats]()

    def begin_step(self, time: pd.Timestamp, net: Net, loadings: Loadings) -> None:
        self._net, self._loadings = copy.deepcopy(net), loadings
        pp.rundcpp(self._net)
        self._controls = pd.concat([*self._ranges(time), *self._relief(time)], ignore_index=True)
        state = [net[table].filter(["in_service", "tap_pos"]) for table in SIDES]
        self._state = b"".join(each.to_numpy(float).tobytes() for each in state)

    def _ranges(self, time: pd.Timestamp) -> Iterator[pd.DataFrame]:
        """The lowest and the highest change of each unit's power from the schedule."""
        result, net = self._result, self._net
        for table in _UNITS:
            frame, now = net[table], result[table, "p_mw"].loc[time]
            frame, chosen = frame.loc[now.index], dispatched(result.net, table)
            least, most = column(frame, "min_p_mw"), column(frame, "max_p_mw")
            if (table, "min_p_mw") in result and result.recovery is not None:
                chosen = now.index.isin(result[table, "min_p_mw"].columns)
            elif table in ("sgen", "load", "dcline"):  # their profiles are not stored
                offered = now + (result[table, "curtailed_mw"].loc[time] if table == "sgen" else 0)
                least, most = least.fillna(now.clip(upper=0)), offered.clip(lower=0)
            slack = column(frame, "slack", table == "ext_grid") > 0
            low = least.fillna(0).mask(slack & least.isna(), -np.inf) - now
            high = most.fillna(np.inf) - now
            low = low.clip(lower=-self._reaction_h * column(frame, "ramp_down_mw_per_h", np.inf))
            high = high.clip(upper=self._reaction_h * column(frame, "ramp_up_mw_per_h", np.inf))
            if table == "storage" and (table, "soc_percent") in result:
                stored = result[table, "soc_percent"].loc[time] / 100 * frame.max_e_mwh
                efficiency = column(frame, "efficiency_percent", 100) / 100
                hours = max(result.steps.step_h[time], 1.0)
                low = np.fmax(low, (column(frame, "min_e_mwh", 0) - stored) * efficiency / hours)
                high = np.fmin(high, (frame.max_e_mwh - stored) / efficiency / hours)
            low, high = low.clip(upper=0).where(chosen, 0.0), high.clip(lower=0).where(chosen, 0.0)
            yield _rows(table, "p_mw", low, high, _MOVE)
        if ("ext_grid", "va_degree") in result:  # controllable ones share out by price
            free = net.ext_grid.index[column(net.ext_grid, "controllable", 0) > 0]
            yield _rows("ext_grid", "va_degree", pd.Series(-360.0, free), 360.0, 0.0)

    def _relief(self, time: pd.Timestamp) -> Iterator[pd.DataFrame]:
        """Demand response as the result states it, and then shedding."""
        result, fixed = self._result, ~dispatched(self._result.net, "load")
        served = result["load", "p_mw"].loc[time].clip(lower=0)[fixed]
        left = 0 * served
        if ("load", "response_left_mw") in result:
            left = np.minimum(result["load", "response_left_mw"].loc[time][fixed], served)
        yield _rows("load", "p_mw", -left, 0.0, _MOVE)
        yield _rows("load", "p_mw", left - served, 0.0, 1.0)

    def readings(self, trip: Element, tripped: Net) -> Iterator[Reading]:
        """``tripped`` is solved, with the lost power shared out."""
        loadings = self._loadings(tripped, self._ac)
        allowed = loadings["most"].to_numpy() + PERCENT
        if trip[0] in SIDES and not (loadings["value"].to_numpy() > allowed).any():
            return
        net, controls = copy.deepcopy(tripped), self._controls
        net.gen["p_mw"] = self._net.gen.p_mw  # moves count from the schedule
        controls = controls[(controls.table != trip[0]) | (controls.element != trip[1])]
        slacks = self._slacks(net, controls)
        controls = controls[(slacks < 0) & (controls.low < controls.high)]
        supplies = self._controls.loc[slacks.index[slacks >= 0]].groupby(slacks[slacks >= 0])
        room = supplies[["low", "high"]].sum().to_numpy().T + [[-1], [1]] * np.array(
            tolerance_mw(self._net, 0) / 4
        )

        def outputs(net: Net) -> Floats:
            pp.rundcpp(net)
            own = self._loadings(net, False)
            fed = [
                sum(
                    net[f"res_{t}"].p_mw[i] - self._net[f"res_{t}"].p_mw[i]
                    for t, i in zip(group.table, group.element, strict=True)
                )
                for _, group in supplies
            ]
            return np.asarray(np.nan_to_num(np.append(own["value"] * own["direction"], fed)))

        base = outputs(net)
        slopes = np.zeros((len(base), len(controls)))
        for at, key in enumerate(controls[["table", "element", "column"]].itertuples(index=False)):
            if (known := (self._state, trip, _place(net, *key))) not in self._slopes:
                self._slopes[known] = _slope(net, key, outputs, base)
            slopes[:, at] = self._slopes[known]
        shed_mw, excess_mw = self._solved(net, controls, base, slopes, allowed, room)
        for name, value in (("recovery_shed_mw", shed_mw), ("recovery_excess_mw", excess_mw)):
            yield Reading(*trip, name, value, 0, 0, tolerance_mw(self._net, 0) / 100)

    def _slacks(self, net: Net, controls: pd.DataFrame) -> pd.Series:
        """For the power of each slack its busbar, since those at one add up; else −1."""
        busbar, found = busbars(net), pd.Series(-1, controls.index)
        for row in controls[controls.column == "p_mw"].itertuples():
            unit = net[row.table].loc[row.element]
            if unit.in_service and unit.get("slack", row.table == "ext_grid"):
                found[row.Index] = busbar.get(unit.bus, unit.bus)
        return found

    def _solved(
        self,
        net: Net,
        controls: pd.DataFrame,
        base: Floats,
        slopes: Floats,
        allowed: Floats,
        room: Floats,
    ) -> tuple[float, float]:
        """The MW shed and left in excess. In AC, each limit allows for the reactive loading."""
        count, limit = len(allowed), np.nan_to_num(allowed, nan=np.inf, posinf=np.inf)
        mw_per_unit = np.append(
            self._loadings(net, False)["mw_per_percent"], np.ones(room.shape[1])
        )
        in_dc, mw_per_unit = limit, np.nan_to_num(mw_per_unit, nan=1.0)
        for _ in range(_AC_CORRECTIONS):
            bounds = np.hstack([[-in_dc, in_dc], room]) - base
            moves, excess_mw = _least_cost(controls, slopes, bounds, mw_per_unit)
            shed_mw = float(-moves[controls.price == 1].sum())
            if not self._ac:
                break
            if not solves(moved := _moved(net, controls, moves), True, within_limits=True):
                return shed_mw, np.inf
            loading = np.nan_to_num(self._loadings(moved, True)["value"].to_numpy())
            flow = np.abs(base + slopes @ moves)[:count]
            over = (loading - limit - PERCENT / 4).clip(0)
            unused = (
                (shed_mw + excess_mw > 0)
                & (flow > in_dc - PERCENT)
                & (loading < limit - PERCENT / 4)
            )
            excess_mw = max(excess_mw, float(over @ mw_per_unit[:count]))
            if not (over.any() or unused.any()):
                break
            in_dc = np.sqrt((limit**2 - loading**2 + flow**2).clip(0))
        return shed_mw, excess_mw


def _rows(table: str, name: str, low: pd.Series, high: object, price: float) -> pd.DataFrame:
    columns = {"table": table, "element": low.index, "column": name, "low": low, "high": high}
    return pd.DataFrame({**columns, "price": price}).astype({"low": float, "high": float})


def _slope(net: Net, key: Any, outputs: Callable[[Net], Floats], base: Floats) -> Floats:
    """Of the outputs by one control. A DC line's fixed loss changes ends where its power is 0."""
    frame, cell = net[key.table], (key.element, key.column)
    given = frame.loc[cell]
    if key.table == "dcline" and -_NUDGE <= given <= 0:
        frame.loc[cell] = _NUDGE
        base = outputs(net)
    frame.loc[cell] += _NUDGE
    slope = (outputs(net) - base) / _NUDGE
    frame.loc[cell] = given
    return slope


def _place(net: Net, table: str, element: int, name: str) -> tuple[object, ...]:
    """Equal for controls that act alike."""
    if name == "p_mw" and table != "dcline":
        return net[table].bus[element], net[table].in_service[element], table in ("gen", "sgen")
    return table, element, name


def _least_cost(
    controls: pd.DataFrame, slopes: Floats, bounds: Floats, mw_per_unit: Floats
) -> tuple[Floats, float]:
    """The moves, and the MW by which the bounds on slopes·moves are exceeded all the same."""
    sides = np.array([[-1.0], [1.0]])
    limited = np.isfinite(bounds).ravel()
    rows = np.vstack([-slopes, slopes])[limited]
    per_unit = np.tile(mw_per_unit, 2)[limited]
    most = np.concatenate([controls.high, -controls.low, np.full(len(rows), np.inf)])
    found = linprog(
        1e3 * np.concatenate([controls.price, controls.price, _EXCESS * per_unit]),
        np.hstack([rows, -rows, -np.eye(len(rows))]),
        (sides * bounds).ravel()[limited],
        bounds=np.column_stack([np.zeros(len(most)), most]),
    )
    up, down, excess = np.split(found.x, [len(controls), 2 * len(controls)])
    return up - down, float(excess @ per_unit)


def _moved(net: Net, controls: pd.DataFrame, moves: Floats) -> Net:
    """A copy with these moves, in which loads keep their power factor."""
    moved = copy.deepcopy(net)
    for row, move in zip(controls.itertuples(), moves, strict=True):
        moved[row.table].loc[row.element, row.column] += move
    moved.load["q_mvar"] *= (moved.load.p_mw / net.load.p_mw).where(net.load.p_mw > 0, 1.0)
    return moved
