"""The Newton-Raphson power flow, for many steps and outages of one net.

``runpp`` takes milliseconds for each, and a secure dispatch needs thousands in every iteration.
They share one pattern of the Jacobian and of its LU factors, in blocks of 2 by 2 for each node.
"""

from cmath import exp
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._compiled import Kernel
from ..._types import Bools, Floats, Ints
from .._internals import AcEquations, Complex

PQ, PV, FIXED = range(3)
"""Kinds of node. The last is a reference, or has no supply."""
_MOST_ITERATIONS = 30


class Solved(NamedTuple):
    """Arrays are (node, step), or by step."""

    voltage: Complex
    kind: Ints
    converged: Bools


class Newton:
    """Solves the equations of a power flow for other injections and admittances."""

    def __init__(self, equations: AcEquations) -> None:
        own = sparse.coo_array(equations.admittance)
        count, self._tolerance = own.shape[0], equations.tolerance
        links = np.array([own.row, own.col], dtype=np.int64).tobytes()
        self._order, self._starts, self._columns = _pattern(count, links)
        self._place = np.argsort(self._order)
        self._keys = np.arange(count).repeat(np.diff(self._starts)) * count + self._columns
        self._admittance = np.zeros(len(self._columns), dtype=complex)
        np.add.at(self._admittance, self._entries(own), own.data)
        self.kind: Ints = np.full(count, FIXED)
        self.kind[equations.pv_nodes], self.kind[equations.pq_nodes] = PV, PQ

    def _entries(self, matrix: sparse.coo_array) -> Ints:
        keys = self._place[matrix.row] * len(self._order) + self._place[matrix.col]
        return np.asarray(self._keys.searchsorted(keys))

    def solve(
        self,
        power: Complex,
        start: Complex,
        room: Floats,
        kind: Ints | None = None,
        lost: sparse.coo_array | None = None,
    ) -> Solved:
        """From the voltages ``start``, whose magnitudes are the set points; both are (node, step).

        As with pandapower's ``enforce_q_lims``, all PV nodes whose reactive power leaves ``room``
        (2, node, step) become PQ nodes at that limit, and stay so. ``kind`` replaces the nodes'
        own, and ``lost`` is taken out of the admittances.
        """
        admittance, order, count = self._admittance.copy(), self._order, power.shape[1]
        if lost is not None:
            np.subtract.at(admittance, self._entries(lost), lost.data)
        voltage = np.ascontiguousarray(start[order].T, dtype=complex)
        kind = np.tile((self.kind if kind is None else kind)[order], (count, 1))
        converged = np.zeros(count, dtype=bool)
        given = (power[order].T.copy(), room[0, order].T, room[1, order].T, self._tolerance)
        scratch = (np.zeros(4 * len(admittance)), np.zeros(2 * len(order)), np.zeros_like(order))
        _KERNEL.run(
            3 * count * len(admittance),
            (self._starts, self._columns, admittance, *given, *scratch),
            (voltage.reshape(-1), kind.reshape(-1), converged),
        )
        return Solved(voltage.T[self._place], kind.T[self._place], converged)


@lru_cache(4)
def _pattern(count: int, links: bytes) -> tuple[Ints, Ints, Ints]:
    """An order of elimination, and the rows of the factors in that order."""
    rows, columns = np.frombuffer(links, dtype=np.int64).reshape(2, -1)
    graph = sparse.csc_array((np.ones(len(rows)), (rows, columns)), (count, count))
    graph = graph + graph.T + sparse.eye_array(count) * 4 * (len(rows) + 1)
    order = np.argsort(splu(graph.tocsc(), permc_spec="MMD_AT_PLUS_A").perm_c)
    graph = graph.tocsr()[order][:, order]
    linked = [set(own.tolist()) for own in np.split(graph.indices, graph.indptr[1:-1])]
    for node, own in enumerate(linked):
        later = {other for other in own if other > node}
        for other in later:
            linked[other] |= later
    starts = np.cumsum([0, *map(len, linked)])
    return order, starts, np.array([other for own in linked for other in sorted(own)])


def _solve(
    starts: Any, columns: Any, admittance: Any, power: Any, least: Any, most: Any,
    tolerance: float, blocks: Any, step: Any, place: Any,
    voltage: Any, kind: Any, converged: Any,
) -> None:  # fmt: skip
    """Arrays by node hold the cases one after the other."""
    count = len(starts) - 1
    for case in range(len(converged)):
        first, iteration, first_sign, last_error = case * count, 0, 0.0, np.inf
        while iteration < _MOST_ITERATIONS:
            error = _jacobian(
                starts, columns, admittance, power, voltage, kind, first, blocks, step
            )
            if error < tolerance:
                converged[case] = True
                for node in range(count):
                    own = first + node
                    if kind[own] == PV:
                        needed = _fed_in(starts, columns, admittance, voltage, first, node).imag
                        available = min(max(needed, least[own]), most[own])
                        if abs(needed - available) > tolerance:
                            kind[own], power[own] = PQ, complex(power[own].real, available)
                            converged[case] = False
                if converged[case]:
                    break
                iteration, last_error = 0, np.inf
                continue
            if not error < (last_error if iteration > 3 else 1e9):
                break
            sign = _eliminate(starts, columns, blocks, step, place)
            first_sign = first_sign if iteration else sign
            if sign == 0 or sign != first_sign:  # beyond the point of voltage collapse
                break
            for node in range(count):
                turn = exp(complex(0.0, -step[2 * node]))
                voltage[first + node] *= (1 - step[2 * node + 1]) * turn
            iteration, last_error = iteration + 1, error


def _fed_in(starts: Any, columns: Any, admittance: Any, voltage: Any, first: int, node: int) -> Any:
    current = 0j
    for entry in range(starts[node], starts[node + 1]):
        current += admittance[entry] * voltage[first + columns[entry]]
    return voltage[first + node] * current.conjugate()


def _jacobian(
    starts: Any, columns: Any, admittance: Any, power: Any, voltage: Any, kind: Any, first: int,
    blocks: Any, mismatch: Any,
) -> float:  # fmt: skip
    """Write ∂(P, Q)/∂(angle, ln V) and the mismatch; return the largest mismatch."""
    error = 0.0
    for node in range(len(starts) - 1):
        total, diagonal = 0j, 0
        has_p, has_q = 1.0 * (kind[first + node] != FIXED), 1.0 * (kind[first + node] == PQ)
        for entry in range(starts[node], starts[node + 1]):
            current = admittance[entry] * voltage[first + columns[entry]]
            part = voltage[first + node] * current.conjugate()
            blocks[4 * entry], blocks[4 * entry + 1] = has_p * part.imag, has_p * part.real
            blocks[4 * entry + 2], blocks[4 * entry + 3] = -has_q * part.real, has_q * part.imag
            total += part
            diagonal = entry if columns[entry] == node else diagonal
        blocks[4 * diagonal] += 1 - has_p - has_p * total.imag
        blocks[4 * diagonal + 1] += has_p * total.real
        blocks[4 * diagonal + 2] += has_q * total.real
        blocks[4 * diagonal + 3] += 1 - has_q + has_q * total.imag
        total -= power[first + node]
        mismatch[2 * node], mismatch[2 * node + 1] = has_p * total.real, has_q * total.imag
        own = abs(mismatch[2 * node]) + abs(mismatch[2 * node + 1])
        error = own if not own <= error and error == error else error
    return error


def _eliminate(starts: Any, columns: Any, blocks: Any, step: Any, place: Any) -> float:
    """Solve for ``step`` in place; return the sign of the determinant, 0 if a pivot is singular.

    Each finished row is divided by its diagonal block.
    """
    count, sign = len(starts) - 1, 1.0
    for node in range(count):
        for entry in range(starts[node], starts[node + 1]):
            place[columns[entry]] = 4 * entry
        p, q = step[2 * node], step[2 * node + 1]
        for entry in range(starts[node], place[node] // 4):
            pivot, at = columns[entry], 4 * entry
            a, b, c, d = blocks[at], blocks[at + 1], blocks[at + 2], blocks[at + 3]
            p -= a * step[2 * pivot] + b * step[2 * pivot + 1]
            q -= c * step[2 * pivot] + d * step[2 * pivot + 1]
            other = starts[pivot + 1] - 1
            while columns[other] > pivot:
                at, to = 4 * other, place[columns[other]]
                blocks[to] -= a * blocks[at] + b * blocks[at + 2]
                blocks[to + 1] -= a * blocks[at + 1] + b * blocks[at + 3]
                blocks[to + 2] -= c * blocks[at] + d * blocks[at + 2]
                blocks[to + 3] -= c * blocks[at + 1] + d * blocks[at + 3]
                other -= 1
        at = place[node]
        determinant = blocks[at] * blocks[at + 3] - blocks[at + 1] * blocks[at + 2]
        if not abs(determinant) > 0:
            return 0.0
        sign = sign if determinant > 0 else -sign
        a, b = blocks[at + 3] / determinant, -blocks[at + 1] / determinant
        c, d = -blocks[at + 2] / determinant, blocks[at] / determinant
        step[2 * node], step[2 * node + 1] = a * p + b * q, c * p + d * q
        for at in range(place[node] + 4, 4 * starts[node + 1], 4):
            for column in range(at, at + 2):
                p, q = blocks[column], blocks[column + 2]
                blocks[column], blocks[column + 2] = a * p + b * q, c * p + d * q
    for node in range(count - 1, -1, -1):
        other = starts[node + 1] - 1
        while columns[other] > node:
            at, p, q = 4 * other, step[2 * columns[other]], step[2 * columns[other] + 1]
            step[2 * node] -= blocks[at] * p + blocks[at + 1] * q
            step[2 * node + 1] -= blocks[at + 2] * p + blocks[at + 3] * q
            other -= 1
    return sign


_KERNEL = Kernel(_solve, _fed_in, _jacobian, _eliminate)
