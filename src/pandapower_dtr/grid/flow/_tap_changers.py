"""The tap changers that a dispatch may set, and how each step changes the admittances."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._notes import report
from ..._types import Floats, Ints
from .._internals import Complex
from .._tables import Element, Net, notes_on_rows, numbers, refuse_elements, working_copy
from .._thermal_columns import TRANSFORMER_TABLES
from ._network import Network, solve_unloaded

_LEAST_RATE = 1e-9


@dataclass(frozen=True)
class TapChangers:
    """Arrays are by tap changer. Those of identical transformers in parallel move as one.

    Attributes:
        of_row: By table, the tap changer of each row, or −1.
        of_branch: The same for each branch.
        rates: (end, node, branch): the relative change, per step, of the admittance that gives the
            current at the from or to end from the voltage at the from or to node.
    """

    given: Floats
    lower: Floats
    upper: Floats
    of_row: dict[str, Ints]
    of_branch: Ints
    rates: Complex

    def __len__(self) -> int:
        return len(self.given)

    def by_table(self, net: Net, positions: Floats) -> dict[tuple[str, str], Floats]:
        """Positions (tap changer, time) as columns of the net, in which the others stay."""
        return {
            (table, "tap_pos"): np.where(
                own[:, None] >= 0, positions[own], numbers(net, table, "tap_pos")[:, None]
            )
            for table, own in self.of_row.items()
            if (own >= 0).any()
        }


def read_tap_changers(
    net: Net, network: Network, known_range: Mapping[Element, tuple[float, float]]
) -> TapChangers:
    """``known_range`` has the positions for which a transformer's losses are known."""
    ranges, admittances = {t: _ranges(net, t, known_range) for t in TRANSFORMER_TABLES}, []
    for end in (1, 2):
        moved = working_copy(net)
        for table, own in ranges.items():
            moved[table]["tap_pos"] = np.where(own[2] > own[1], own[end], own[0])
        admittances.append(solve_unloaded(moved).branch_admittances())
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(np.log(admittances[1] / admittances[0]), posinf=0.0, neginf=0.0)
    groups: dict[tuple[object, ...], int] = {}
    of_row, of_branch = {}, np.full(len(network.table), -1)
    for table, own in ranges.items():
        of_row[table], inert = np.full(own.shape[1], -1), np.zeros(own.shape[1], dtype=bool)
        for row in np.flatnonzero(own[2] > own[1]):
            branches = network.branches_of(table, net[table].index[row])
            rates[..., branches] /= own[2, row] - own[1, row]
            if not network.in_service[branches].any():
                continue
            if np.abs(rates[..., branches]).max() < _LEAST_RATE:
                inert[row] = True
                continue
            buses = network.nodes_of(net[table].filter(regex="^.v_bus$").iloc[row])
            key = (*own[:, row], *buses, (rates[..., branches].round(4) + 0.0).tobytes())
            of_row[table][row] = of_branch[branches] = groups.setdefault(key, len(groups))
        cause = (
            "the tap position changes nothing in pandapower's power flow, so it is not optimised; "
            'set tap_side, a step and tap_changer_type, such as "Ratio".'
        )
        report(*notes_on_rows(net, table, inert, "unused_column", cause))
    given, lower, upper = np.array([key[:3] for key in groups], dtype=float).reshape(-1, 3).T
    return TapChangers(given, lower, upper, of_row, of_branch, rates)


def _ranges(net: Net, table: str, known: Mapping[Element, tuple[float, float]]) -> Floats:
    """The present, the lowest and the highest position, shape (3, transformer)."""
    given, neutral, lower, upper = (
        numbers(net, table, f"tap_{name}") for name in ("pos", "neutral", "min", "max")
    )
    refuse_elements(net, table, lower > upper, "tap_min", "is above tap_max")
    given = np.where(np.isnan(given) & (upper > lower), neutral, given)
    outside = (upper > lower) & ~((given >= lower) & (given <= upper))
    refuse_elements(net, table, outside, "tap_pos", "must lie between tap_min and tap_max")
    covered = [known.get((table, index), (-np.inf, np.inf)) for index in net[table].index]
    least, most = np.array(covered).reshape(-1, 2).T
    return np.array([given, np.ceil(np.maximum(lower, least)), np.floor(np.minimum(upper, most))])
