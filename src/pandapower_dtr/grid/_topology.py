"""Loops, islands and flow sensitivities of a Network."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from .._types import Bools, Floats, Ints
from ._network import Network


class SpanningForest:
    """A shortest-path tree around each reference node, and the loop that each other branch closes.

    A path between two reference nodes counts as a loop, since both angles are fixed.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        live = np.flatnonzero(network.in_service)
        starts, ends = network.from_node[live], network.to_node[live]
        _, parents, _ = csgraph.dijkstra(
            _adjacency(network, network.in_service),
            directed=False,
            indices=network.reference_nodes,
            unweighted=True,
            return_predecessors=True,
            min_only=True,
        )
        branch_to_parent = np.full(network.node_count, -1)
        for child, parent in ((starts, ends), (ends, starts)):
            leads_up = parents[child] == parent
            branch_to_parent[child[leads_up]] = live[leads_up]
        children = np.flatnonzero(parents >= 0)
        tree = branch_to_parent[children]
        shape = (network.node_count, len(network.table))
        signs = np.where(network.from_node[tree] == children, 1.0, -1.0)
        hop = sparse.csr_array((signs, (children, tree)), shape=shape)
        up = sparse.csr_array(
            (np.ones(len(children)), (children, parents[children])), shape=(shape[0], shape[0])
        )
        # Doubling: after k rounds, paths holds the first 2^k hops towards the root.
        self._paths, roots = hop, np.where(parents >= 0, parents, np.arange(shape[0]))
        while up.nnz:
            self._paths, up, roots = self._paths + up @ self._paths, up @ up, roots[roots]
        angles = np.zeros(network.node_count)
        angles[network.reference_nodes] = network.reference_angle_rad
        self._root_angle = angles[roots]
        chords = np.setdiff1d(live, tree)
        first, last = network.from_node[chords], network.to_node[chords]
        own = sparse.eye_array(shape[1]).tocsr()[chords]
        self.loops = sparse.csr_array(own - self._paths[first] + self._paths[last])
        """(loop, branch): ±1 along each loop."""
        self.loops.eliminate_zeros()
        turn = self._root_angle[first] - self._root_angle[last] - self.loops @ network.shift_rad
        # Shifts that differ by whole turns, such as 330° and −30°, drive no current.
        self.loop_angle_rad: Floats = turn - 2 * np.pi * np.round(turn / (2 * np.pi))
        """What Σ reactance·flow must be along each loop."""

    def angles_rad(self, drop_rad: Floats) -> Floats:
        """Node angles, shape (node, time), from each branch's reactance·flow."""
        drops = drop_rad + self._network.shift_rad[:, None]
        angles: Floats = self._root_angle[:, None] + self._paths @ drops
        return angles


def energised_nodes(network: Network, closed: Bools) -> Bools:
    """Which nodes reach a reference node, shape (node, time), from ``closed`` (branch, time)."""
    patterns, pattern_of_step = np.unique(closed, axis=1, return_inverse=True)
    energised = np.empty((network.node_count, patterns.shape[1]), dtype=bool)
    for position, pattern in enumerate(patterns.T):
        _, island = csgraph.connected_components(_adjacency(network, pattern), directed=False)
        energised[:, position] = np.isin(island, island[network.reference_nodes])
    return energised[:, pattern_of_step.ravel()]


def reactive_shares(network: Network, branches: Ints) -> Floats:
    """(branch, node): the share of a node's reactive demand that flows through each branch.

    An estimate: it is drawn from the nodes that hold their voltage, split by reactance.
    """
    free = np.flatnonzero(~network.holds_voltage)
    shares = np.zeros((len(branches), network.node_count))
    if len(free) and len(branches):
        incidence = network.incidence[free]
        by_angle = (incidence / network.reactance).tocsc()
        shares[:, free] = (
            -splu((by_angle @ incidence.T).tocsc()).solve(by_angle[:, branches].toarray()).T
        )
    return shares


def _adjacency(network: Network, closed: Bools) -> sparse.csr_matrix:
    ends = (network.from_node[closed], network.to_node[closed])
    return sparse.csr_matrix((np.ones(closed.sum()), ends), shape=(network.node_count,) * 2)
