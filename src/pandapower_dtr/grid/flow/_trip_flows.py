"""DC flows after a branch element trips, by line outage distribution factors (LODF)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._types import Bools, Floats, Ints
from .._tables import Element
from ._network import Network
from ._topology import angle_solver, islands

_TRIPS_AT_ONCE = 128
# If less than this share of a transfer bypasses the tripped branches, there may be an island.
_LEAST_BYPASS_SHARE = 1e-5


@dataclass(frozen=True)
class Trip:
    """What the loss of one element, or of one unit of a ``parallel`` one, does to the others.

    The injections stay as they were, and the reference nodes make up for what is cut off.
    """

    element: Element
    branches: Ints
    """Those of its branches that had a supply: up to three for a trafo3w, none if it was off."""
    factors: Floats
    """(branch, tripped branch): flow after = flow + factors @ flow[branches], if ``carrying``."""
    carrying: Bools
    """The branches that are switched on and have a supply afterwards."""
    rating_left: float
    """The share of its own rating that the element keeps: (n − 1)/n of n parallel units."""
    cut_off: Ints
    """The nodes with a bus that lose their supply."""
    reroutes: bool
    """Whether two of its ends keep their supply, so that other branches take over its flow."""

    def flows_mw(self, flow_mw: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The flows of ``rows`` afterwards, from those of all branches before, (branch, time)."""
        after = flow_mw[rows] + self.factors[rows] @ flow_mw[self.branches]
        return np.asarray(after * self.carrying[rows, None])

    def ratings(self, rated: Floats) -> Floats:
        """Ratings by branch (last axis) afterwards. What carries nothing keeps its own."""
        left = rated.copy()
        left[..., self.branches] *= self.rating_left or 1.0
        return left


def elements_in_service(network: Network, tables: Iterable[str]) -> list[Element]:
    """The elements of these tables that have a supply, in the network's order."""
    live = network.in_service & np.isin(network.table, list(tables))
    owners = zip(network.table[live], network.element[live].tolist(), strict=True)
    return list(dict.fromkeys(owners))


class TripFlows:
    """Trips from one switching state, ``closed`` by branch, which is factorised once.

    Taking a share s of branches out is the same as leaving them in and sending a transfer t across
    them that they carry themselves: t = s·(f + H·t), where H is their own share of a transfer.
    """

    def __init__(self, network: Network, closed: Bools) -> None:
        self._network = network
        island = islands(network, closed)
        self._energised = np.isin(island, island[network.reference_nodes])
        self._carrying = closed & self._energised[network.from_node]
        free = self._energised.copy()
        free[network.reference_nodes] = False
        self._angles = angle_solver(network, self._carrying, free)
        self._ends = sparse.csc_array(network.incidence)
        self._by_angle = sparse.csr_array((self._ends * (self._carrying / network.reactance)).T)
        self._has_bus = np.isin(np.arange(network.node_count), network.node_of_bus)

    def transfers(self, injection: Floats) -> Floats:
        """The flows (branch, column) under injections (node, column), which the slacks take up."""
        return np.asarray(self._by_angle @ self._angles(injection))

    def turns(self, references: Ints) -> Floats:
        """The flows if each reference node sends 1 MW to the others, by turning its angle."""
        direct = self._by_angle[:, references].toarray()
        flows = direct - self.transfers(self._ends @ direct)
        sent = (self._ends @ flows)[references, np.arange(len(references))]
        alone = np.abs(sent) <= _LEAST_BYPASS_SHARE**2 * np.abs(direct).sum(axis=0)
        return np.asarray(flows / np.where(alone, np.inf, sent))

    def trips(self, elements: Sequence[Element]) -> Iterator[Trip]:
        """One for each element, solved in blocks; keep only those that you need."""
        for first in range(0, len(elements), _TRIPS_AT_ONCE):
            block = elements[first : first + _TRIPS_AT_ONCE]
            owned = [self._network.branches_of(*element) for element in block]
            owned = [branches[self._carrying[branches]] for branches in owned]
            ends = self._ends[:, np.concatenate(owned)].toarray()
            cuts = np.cumsum([len(branches) for branches in owned])[:-1]
            shares = np.hsplit(self.transfers(ends), cuts)
            yield from map(self._trip, block, owned, np.hsplit(ends, cuts), shares)

    def _trip(self, element: Element, branches: Ints, ends: Floats, shares: Floats) -> Trip:
        network, count = self._network, len(branches)
        lost = 1 / network.parallel[branches].max(initial=1.0)
        carrying, dead = self._carrying.copy(), np.zeros_like(self._energised)
        carrying[branches] = lost < 1
        left, bypass, right = np.linalg.svd(np.eye(count) - lost * shares[branches])
        direct, rank = lost * shares, count
        if (bypass < _LEAST_BYPASS_SHARE).any():
            island = islands(network, carrying)
            dead = self._energised & ~np.isin(island, island[network.reference_nodes])
            carrying &= ~dead[network.from_node]
            # Only the ends that keep their supply feel the loss, and each island's angle is free.
            direct = self.transfers(lost * ends * ~dead[:, None])
            rank -= len(np.unique(island[dead]))
        inverse = right[:rank].T / bypass[:rank] @ left[:, :rank].T
        factors = direct + shares @ (inverse @ (lost * direct[branches]))
        factors[branches] = (1 - lost) * factors[branches] - lost * np.eye(count)
        cut_off = np.flatnonzero(dead & self._has_bus)
        supplied = ends.any(axis=1) & ~dead
        return Trip(
            element, branches, factors, carrying, 1 - lost, cut_off, bool(supplied.sum() > 1)
        )
