"""What each unit's power costs per hour, from net.poly_cost and net.pwl_cost."""

from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..._notes import Note
from ..._types import Floats
from .._profiles import Profiles
from .._tables import Net, numbers, refuse_elements
from ._units import Units

_PRICE = "cp1_eur_per_mw"
DEFAULT_COST_NOTE = Note(
    "default_costs",
    "The net has no costs: energy from ext_grid and gen costs 1 per MWh, and all else is free.",
)


@dataclass(frozen=True)
class Costs:
    """constant + linear·p + quadratic·p² + the highest piece + export_discount·max(−p, 0).

    One row per element of a table; ``linear`` and ``export_discount`` also run over time.
    """

    constant: Floats
    linear: Floats
    quadratic: Floats
    pieces: dict[int, tuple[Floats, Floats]]
    """Slopes and intercepts, by row."""
    export_discount: Floats

    def per_hour(self, power_mw: Floats, steps: slice) -> Floats:
        cost = self.constant[:, None] + self.linear[:, steps] * power_mw
        cost += self.quadratic[:, None] * power_mw**2
        cost += self.export_discount[:, steps] * np.maximum(-power_mw, 0)
        for row, (slopes, intercepts) in self.pieces.items():
            cost[row] += (slopes[:, None] * power_mw[row] + intercepts[:, None]).max(axis=0)
        return cost


def has_costs(net: Net, profiles: Profiles) -> bool:
    priced = any(column == _PRICE for _, column in profiles.frames)
    return bool(priced or len(net.poly_cost) or len(net.pwl_cost))


def read_costs(net: Net, units: dict[str, Units], profiles: Profiles) -> dict[str, Costs]:
    _check_cost_tables(net, units)
    return {table: _read_table(net, each, profiles) for table, each in units.items()}


def _check_cost_tables(net: Net, units: dict[str, Units]) -> None:
    seen = set()
    for name in ("poly_cost", "pwl_cost"):
        for row in net[name].itertuples():
            if getattr(row, "power_type", "p") != "p":
                continue
            element = (row.et, row.element)
            if row.et not in units or row.element not in units[row.et].index:
                cause = "is not in the net"
            elif element in seen:
                cause = "has another cost already"
            else:
                seen.add(element)
                continue
            raise InputError(
                f"{name} {row.Index}: {row.et} {row.element} {cause}", element=(name, row.Index)
            )
    concave = numbers(net, "poly_cost", "cp2_eur_per_mw2", 0.0) < 0
    refuse_elements(
        net, "poly_cost", concave, "cp2_eur_per_mw2", "is negative; costs must be convex"
    )
    for column in ("cp0_eur", _PRICE, "cp2_eur_per_mw2"):
        empty = ~np.isfinite(numbers(net, "poly_cost", column))
        refuse_elements(net, "poly_cost", empty, column, "must be a finite number")


def _read_table(net: Net, units: Units, profiles: Profiles) -> Costs:
    table, count = units.table, len(units.index)
    constant, quadratic = np.zeros(count), np.zeros(count)
    default = float(table in ("gen", "ext_grid") and not has_costs(net, profiles))
    linear = np.full((count, len(profiles.index)), default)
    own = (net.poly_cost.et == table).to_numpy()
    rows = units.index.get_indexer(net.poly_cost.element[own])
    constant[rows] = numbers(net, "poly_cost", "cp0_eur")[own]
    quadratic[rows] = numbers(net, "poly_cost", "cp2_eur_per_mw2")[own]
    linear[rows] = profiles.get("poly_cost", _PRICE)[own]
    priced = profiles.covers(table, _PRICE)
    linear[priced] = profiles.get(table, _PRICE)[priced]
    export = profiles.get(table, "export_eur_per_mw")
    discount = np.broadcast_to(0.0, linear.shape)
    if table == "ext_grid":
        discount = np.nan_to_num(linear - export)
        profiles.refuse(table, discount < 0, "export_eur_per_mw", "is above the import price")
    # As in pandapower's OPF, the cost of a fixed load, sgen or storage is not counted.
    counted = units.dispatchable | ((table == "gen") & (units.node >= 0))
    linear[~counted] = 0.0
    own = ((net.pwl_cost.et == table) & (net.pwl_cost.power_type == "p")).to_numpy()
    curves = net.pwl_cost[own]
    offsets = numbers(net, "pwl_cost", "cp0_eur", 0.0)
    constant[units.index.get_indexer(curves.element)] = offsets[own]
    pieces = {
        int(row): _pieces(index, points)
        for index, row, points in zip(
            curves.index, units.index.get_indexer(curves.element), curves.points, strict=True
        )
        if counted[row]
    }
    return Costs(constant * counted, linear, quadratic * counted, pieces, discount)


def _pieces(index: int, points: list[list[float]]) -> tuple[Floats, Floats]:
    def refuse(cause: str) -> InputError:
        return InputError(
            f"pwl_cost {index}: points {cause}", element=("pwl_cost", index), column="points"
        )

    try:
        starts, ends, slopes = np.array(points, dtype=float).T
    except (TypeError, ValueError):
        raise refuse("must be a list of [from_mw, to_mw, price]") from None
    if not np.isfinite([starts, ends, slopes]).all() or not np.allclose(starts[1:], ends[:-1]):
        raise refuse("must be finite, and each range must start where the last one ends")
    if (np.diff(slopes) < -1e-9).any():
        raise refuse("has a price that falls with power; costs must be convex")
    rises = (ends - starts) * slopes
    at_start = starts[0] * slopes[0] + np.cumsum(rises) - rises
    return slopes, at_start - slopes * starts
