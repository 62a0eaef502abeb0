"""Loops, islands and flow sensitivities of a Network."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ..._types import Bools, Floats, Ints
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
        self.roots: Ints = roots
        """The reference node of each node's tree."""
        chords = np.setdiff1d(live, tree)
        first, last = network.from_node[chords], network.to_node[chords]
        own = sparse.eye_array(shape[1]).tocsr()[chords]
        self.loops = sparse.csr_array(own - self._paths[first] + self._paths[last])
        """(loop, branch): ±1 along each loop."""
        self.loops.eliminate_zeros()
        self.loop_roots: Ints = roots[np.stack([first, last])]
        """The reference nodes at the two ends of each loop."""
        turn = self._root_angle[first] - self._root_angle[last] - self.loops @ network.shift_rad
        # Shifts that differ by whole turns, such as 330° and −30°, drive no current.
        self.loop_angle_rad: Floats = turn - 2 * np.pi * np.round(turn / (2 * np.pi))
        """What Σ reactance·flow must be along each loop."""

    def angles_rad(self, drop_rad: Floats) -> Floats:
        """Node angles, shape (node, time), from each branch's reactance·flow."""
        drops = drop_rad + self._network.shift_rad[:, None]
        angles: Floats = self._root_angle[:, None] + self._paths @ drops
        return angles


def islands(network: Network, closed: Bools) -> Ints:
    """A label for each node, shared by those that the ``closed`` branches join."""
    return np.asarray(csgraph.connected_components(_adjacency(network, closed), directed=False)[1])


def energised_nodes(network: Network, closed: Bools) -> Bools:
    """Which nodes reach a reference node, shape (node, time), from ``closed`` (branch, time)."""
    energised = np.empty((network.node_count, closed.shape[1]), dtype=bool)
    for pattern, steps in switching_states(closed):
        island = islands(network, pattern)
        energised[:, steps] = np.isin(island, island[network.reference_nodes])[:, None]
    return energised


def reactive_shares(network: Network, branches: Ints) -> Floats:
    """(branch, node): the share of a node's reactive demand that flows through each branch.

    An estimate: it is drawn from the nodes that hold their voltage, split by reactance.
    """
    # By reciprocity: the angles under an injection across each branch.
    across = (network.incidence[:, branches] / network.reactance[branches]).toarray()
    return -angle_solver(network, network.in_service, ~network.holds_voltage)(across).T


def angle_solver(network: Network, closed: Bools, free: Bools) -> Callable[[Floats], Floats]:
    """Gives node angles under each column of injections, with the nodes not ``free`` at zero."""
    incidence = network.incidence[np.flatnonzero(free)]
    susceptance = (incidence * (closed / network.reactance)) @ incidence.T
    factorised = cache(lambda: splu(susceptance.tocsc()))

    def solve(injection: Floats) -> Floats:
        angles = np.zeros(injection.shape)
        if free.any() and injection.size:
            angles[free] = factorised().solve(injection[free])
        return angles

    return solve


def switching_states(closed: Bools) -> Iterator[tuple[Bools, Bools]]:
    """Each switching state that occurs, and the steps that have it."""
    varying = closed[closed.any(axis=1) & ~closed.all(axis=1)]
    _, kinds = np.unique(np.vstack([varying, closed[:0].sum(axis=0)]), axis=1, return_inverse=True)
    for kind in range(kinds.max() + 1):
        steps = kinds.ravel() == kind
        yield closed[:, steps.argmax()], steps


def _adjacency(network: Network, closed: Bools) -> sparse.csr_matrix:
    ends = (network.from_node[closed], network.to_node[closed])
    return sparse.csr_matrix((np.ones(closed.sum()), ends), shape=(network.node_count,) * 2)
