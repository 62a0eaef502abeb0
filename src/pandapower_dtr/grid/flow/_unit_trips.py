"""The trip of a generator, a storage or a DC line, and the units that take up its power."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._types import Bools, Floats, Ints
from .._tables import Element, Net, flags, numbers, refuse_elements
from ._network import Network
from ._topology import islands
from ._units import Units

UNIT_TRIP_TABLES = ("gen", "sgen", "storage", "dcline")


@dataclass(frozen=True)
class UnitTrip:
    """One unit's trip in one switching state. Matrices are per MW of each of its ``powers``.

    Attributes:
        row: The unit's position in its table.
        powers: Positions among those of ``LostPowers``.
        lost: (node, power): what it no longer feeds in.
        shares: (gen, power): what each gen takes up. The slacks take the rest.
        shift: (node, power): the change of the injections by both.
        freed_node: The reference node whose only slack it is, or −1.
        new_slack: The position of the gen that then becomes the slack, or −1 if there is another.
        cut_off: The nodes of an island in which no unit is left to take up the power.
    """

    element: Element
    row: int
    powers: Ints
    lost: Floats
    shares: Floats
    shift: Floats
    freed_node: int
    new_slack: int
    cut_off: Ints


class LostPowers:
    """The powers that these units' trips take away. A DC line's constant loss is a second one.

    In each island, the power goes to the first of these groups that has a member: the units with
    a ``slack_weight``, the ext_grids, or the dispatched gens in proportion to ``max_p_mw``.

    Attributes:
        rows: For each unit, its table and its position in it.
        available: (gen, time): whether it can take a share.
    """

    def __init__(
        self, net: Net, network: Network, units: Mapping[str, Units], elements: Sequence[Element]
    ) -> None:
        self._network, self.units, self.elements = network, units, elements
        self.rows = [(table, int(units[table].index.get_loc(index))) for table, index in elements]
        constant_mw = numbers(net, "dcline", "loss_mw", 0.0)
        ends = np.stack([network.nodes_of(net.dcline[end]) for end in ("from_bus", "to_bus")])
        lossy = [(at, row) for at, (t, row) in enumerate(self.rows) if t == "dcline"]
        at, lines = np.array([e for e in lossy if constant_mw[e[1]]], dtype=int).reshape(-1, 2).T
        sending = units["dcline"].node[lines]
        receiving = np.where(sending < 0, -1, ends[:, lines].sum(axis=0) - sending)
        self._owner, self._constant_mw = np.append(np.arange(len(elements)), at), constant_mw[lines]
        own = [units[table].injection[:, [row]] for table, row in self.rows]
        self._injection = sparse.hstack([*own, network.at_nodes(receiving, -1.0)], format="csc")

        gens, self._weights = units["gen"], dict[str, Floats]()
        for table in ("gen", "ext_grid"):
            self._weights[table] = weights = numbers(net, table, "slack_weight", 0.0)
            wrong = (weights < 0) & bool(elements)
            refuse_elements(net, table, wrong, "slack_weight", "is negative")
        self._is_slack = flags(net, "gen", "slack", False)
        self.available = np.ones(gens.energised.shape, dtype=bool)
        self.available[gens.dispatchable] = gens.upper_mw > 0
        self._capacity_mw = np.zeros(len(gens.index))
        stated = numbers(net, "gen", "max_p_mw")[gens.dispatchable]
        highest = gens.upper_mw.max(axis=1, initial=0.0)
        self._capacity_mw[gens.dispatchable] = np.where(stated > 0, stated, highest)

    def __len__(self) -> int:
        return len(self._owner)

    def of(self, powers_mw: Mapping[str, Floats]) -> Floats:
        """Shape (power, time), from the powers of all units by table."""
        count = len(next(iter(powers_mw.values())).T)
        own = [powers_mw[table][row] for table, row in self.rows]
        return np.vstack([*own, self._constant_mw[:, None] * np.ones(count)])

    def trips(self, closed: Bools, available: Bools) -> Iterator[UnitTrip | None]:
        """One for each unit; None if it has no supply."""
        network, gens = self._network, self.units["gen"]
        island = islands(network, closed)
        energised = np.isin(island, island[network.reference_nodes])
        for at, (table, row) in enumerate(self.rows):
            powers = np.flatnonzero(self._owner == at)
            lost = self._injection[:, powers].toarray()
            if not (touched := lost.any(axis=1)).any() or not energised[touched].all():
                yield None
                continue
            left = (gens.node >= 0) & ((table != "gen") | (np.arange(len(gens.node)) != row))
            shares, cut_off = np.zeros((len(left), len(powers))), np.empty(0, dtype=int)
            for own in (island == number for number in np.unique(island[touched])):
                share = self._shares(left & available & own[gens.node], own)
                if share is None:
                    cut_off = np.flatnonzero(own)
                else:
                    shares += np.outer(share, lost[own].sum(axis=0))
            slacks = np.append(self.units["ext_grid"].node, gens.node[self._is_slack & left])
            node = int(self.units[table].node[row])
            freed = node if node in network.reference_nodes and node not in slacks else -1
            alone = freed >= 0 and island[node] not in island[slacks[slacks >= 0]]
            new_slack = int(shares[:, 0].argmax()) if alone else -1
            shift = gens.injection @ shares - lost
            yield UnitTrip(
                self.elements[at], row, powers, lost, shares, shift, freed, new_slack, cut_off
            )

    def _shares(self, gens: Bools, island: Bools) -> Floats | None:
        """Those of these gens, of an island's lost power; None if nothing takes it up."""
        nodes = self.units["ext_grid"].node
        grids, weights = (nodes >= 0) & island[nodes], self._weights["gen"] * gens
        if total := weights.sum() + self._weights["ext_grid"][grids].sum():
            return np.asarray(weights / total)
        if grids.any():
            return np.zeros(len(gens))
        weights = np.where(gens, self._capacity_mw, 0.0)
        if np.isinf(weights).any():
            weights = 1.0 * np.isinf(weights)
        return weights / weights.sum() if weights.any() else None
