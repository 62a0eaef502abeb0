"""The AC power flows of a window's steps, linearised together around their solutions."""

from collections.abc import Sequence

import numpy as np
from pandapower.pypower.dSbus_dV import dSbus_dV
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._types import Floats, Ints
from .._internals import Complex, fed_in
from ._network import Network
from ._operating_point import OperatingPoint


class Outputs:
    """Where each kind of output lies among the rows of a LinearisedFlows."""

    def __init__(self, network: Network) -> None:
        nodes, branches = network.node_count, len(network.table)
        self.vm_pu, self.missing_mw, self.held_mvar = np.arange(3 * nodes).reshape(3, nodes)
        """By node. What it feeds in beyond its schedule is ``missing_mw`` and ``held_mvar``."""
        self.current_pu = 3 * nodes + np.arange(2 * branches).reshape(2, branches)
        """At the from and the to end: a phasor against that end's voltage, in p.u. of rating."""
        self.input_count = 3 * nodes + len(network.taps or ())


class LinearisedFlows:
    """How outputs (row, step) follow inputs (MW fed in, Mvar fed in, set point; node, step).

    The positions of the network's ``taps`` are further inputs.
    Each node has four unknowns: angle, magnitude, and the MW and Mvar that it adds to its schedule.
    A reference node fixes its angle and any other its added MW; a node that holds its voltage fixes
    its magnitude and any other its added Mvar. The steps are the blocks of one sparse system.
    """

    def __init__(
        self,
        network: Network,
        points: Sequence[OperatingPoint],
        scheduled_mva: Complex | float = 0.0,
    ) -> None:
        """``scheduled_mva`` is fed in at each node and step, with shunts taken at 1 p.u."""
        self._steps, self._currents = len(points), Outputs(network).current_pu
        grids = [point.grid for point in points]
        voltage = np.concatenate([point.voltage for point in points])
        starts = np.cumsum([0, *(len(point.voltage) for point in points)])[:-1]

        def pick(positions: Sequence[Ints]) -> sparse.csr_array:
            own = np.stack(positions, axis=-1)
            rows, columns = np.flatnonzero(own >= 0), (own + starts)[own >= 0]
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (own.size, len(voltage)))

        diagonal = sparse.diags_array
        nodes, ends = pick([grid.nodes for grid in grids]), pick([grid.ends for grid in grids])
        admittance = sparse.csr_matrix(_block_diagonal([grid.admittance for grid in grids]))
        if points[0].lost is not None:
            admittance -= grids[0].base_mva * _block_diagonal([point.lost for point in points])
            admittance = sparse.csr_matrix(admittance)
        by_magnitude, by_angle = dSbus_dV(admittance, voltage)
        reference = np.concatenate([point.is_reference for point in points]) * 1.0
        held = np.concatenate([point.holds_voltage for point in points]) * 1.0
        one = sparse.eye_array(len(voltage))
        jacobian = sparse.block_array(
            [
                [by_angle.real, by_magnitude.real, -one, None],
                [by_angle.imag, by_magnitude.imag, None, -one],
                [diagonal(reference), None, diagonal(1 - reference), None],
                [None, diagonal(held), None, diagonal(1 - held)],
            ],
            format="csc",
        )
        jacobian.eliminate_zeros()
        self._jacobian = splu(jacobian)
        none = sparse.csr_array(nodes.shape)
        self._inputs = sparse.block_array(
            [[nodes, None, none, None], [None, nodes, None, None], [None, None, None, nodes * held]]
        ).T.tocsr()

        by_step = np.arange(ends.shape[0]).reshape(self._steps, -1).T.ravel()
        to_current = _block_diagonal([grid.to_loading for grid in grids])
        direction = voltage / np.abs(voltage)
        to_current = diagonal(ends @ direction.conj()) @ to_current[by_step]
        current = to_current @ voltage
        turned = 1j * (to_current @ diagonal(voltage) - diagonal(current) @ ends)
        stretched = to_current @ diagonal(direction)
        scale: Floats | float = 1.0
        if network.rated_in_mva.any():  # the loading is then the current times the voltage
            in_mva = np.tile(network.rated_in_mva, 2).repeat(self._steps)
            scale = np.where(in_mva, ends @ np.abs(voltage), 1.0)
            stretched = diagonal(scale) @ stretched + diagonal(current * in_mva) @ ends
            turned, current = diagonal(scale) @ turned, scale * current
        self._outputs = sparse.block_array(
            [
                [None, nodes, None, None],
                [None, None, nodes, None],
                [None, None, None, nodes],
                [turned, stretched, None, None],
            ],
            format="csr",
        )
        self._direct = None
        if taps := network.taps:
            own = _block_diagonal([grid.to_tap_current for grid in grids])[by_step] @ voltage
            left = [np.broadcast_to(point.left, (2, len(taps.of_branch))) for point in points]
            power = grids[0].base_mva * (ends @ voltage) * (own * np.stack(left, -1).ravel()).conj()
            of_tap = sparse.csr_array(np.tile(taps.of_branch, 2)[:, None] == np.arange(len(taps)))
            of_tap = sparse.kron(of_tap, sparse.eye_array(self._steps), format="csr")
            lost = -ends.T @ diagonal(power) @ of_tap
            on_equations = sparse.vstack([lost.real, lost.imag, 0 * lost.real, 0 * lost.real])
            self._inputs = sparse.hstack([self._inputs, on_equations], format="csr")
            own *= scale * (ends @ direction.conj()) * grids[0].per_rating.repeat(self._steps)
            untouched = sparse.csr_array((3 * nodes.shape[0],) * 2)
            self._direct = sparse.block_diag([untouched, diagonal(own) @ of_tap], format="csr")
        shunts = np.concatenate([grid.shunt_mva for grid in grids])
        added = nodes @ (fed_in(admittance, voltage) - shunts) - np.ravel(scheduled_mva)
        magnitude = np.where(nodes.sum(axis=1) > 0, nodes @ np.abs(voltage), np.nan)
        outputs = np.concatenate([magnitude, added.real, added.imag, current])
        self.at_solution: Complex = outputs.reshape(-1, self._steps)
        """The voltage is NaN without supply."""

    def change(self, inputs: Floats) -> Complex:
        """Of every output, when the first inputs change by this much."""
        padded = np.pad(inputs.ravel(), (0, self._inputs.shape[1] - inputs.size))
        change = self._outputs @ self._jacobian.solve(self._inputs @ padded)
        if self._direct is not None:
            change += self._direct @ padded
        return np.asarray(change).reshape(-1, self._steps)

    def loading(self, outputs: Complex) -> Floats:
        """Of each branch, at its more loaded end."""
        return np.asarray(np.abs(outputs[self._currents]).max(axis=0))

    def slopes(self, outputs: Ints, steps: Ints, at: Complex) -> Floats:
        """Of each output by its own step's inputs, (input, output), where all have these values.

        The current at a branch's from end stands for the branch's loading.
        """
        is_current = outputs >= len(at) - self._currents.size
        other_end = np.where(is_current, outputs + self._currents.shape[1], outputs)
        outputs = np.where(
            np.abs(at[other_end, steps]) > np.abs(at[outputs, steps]), other_end, outputs
        )
        directions = np.where(is_current, np.exp(1j * np.angle(at[outputs, steps])), 1.0)
        # Steps do not touch each other, so one solve serves an output of each.
        order = np.argsort(steps, kind="stable")
        turn = np.empty(len(steps), dtype=int)
        turn[order] = np.arange(len(steps)) - np.searchsorted(steps[order], steps[order])
        shape = (self._outputs.shape[0], turn.max(initial=0) + 1)
        weights = sparse.csc_array(
            (directions.conj(), (outputs * self._steps + steps, turn)), shape
        )
        adjoint = self._jacobian.solve((self._outputs.T @ weights).real.toarray(), trans="T")
        by_input: Floats = self._inputs.T @ adjoint
        if self._direct is not None:
            by_input += (self._direct.T @ weights).real.toarray()
        return by_input.reshape(-1, self._steps, shape[1])[:, steps, turn]


def _block_diagonal(blocks: Sequence[sparse.coo_array]) -> sparse.csr_array:
    """As scipy's, which takes far longer for hundreds of small blocks."""
    corners = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0)
    places = np.hstack([block.coords for block in blocks])
    places = places + corners[:-1].repeat([block.nnz for block in blocks], axis=0).T
    values = np.concatenate([block.data for block in blocks])
    return sparse.csr_array((values, tuple(places)), tuple(corners[-1]))
