"""The limits on an AC power flow, as one list."""

from dataclasses import dataclass

import numpy as np

from ...._types import Bools, Floats, Ints
from ....grid._internals import Complex
from ....grid._tables import Element
from ....grid.flow._linearised import Outputs
from ...study._study import Study

KINDS = VOLTAGE, CURRENT, REACTIVE = range(3)
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class AcLimits:
    """Each is: the output's part along ``sign``, or its magnitude where that is 0, ≤ bound.

    Arrays are by limit, or (limit, time).
    """

    owners: list[Element]
    names: list[str]
    kind: Ints
    output: Ints
    sign: Floats
    bound: Floats
    size: Floats
    """What tolerances are shares of."""
    column: Ints
    """A variable that adds to the bound, or −1."""

    @property
    def varies(self) -> Bools:
        return self.column[:, 0] >= 0

    def watch_heat(self) -> None:
        """Put in force the limits that tie a current to the loading of its thermal rows."""
        self.bound[self.varies] = 0.0

    def directions(self, outputs: Complex) -> Complex:
        phase = np.exp(1j * np.angle(outputs[self.output]))
        return np.where(self.sign[:, None] == 0, phase, self.sign[:, None])

    def excess(self, outputs: Complex, values: Floats, margin_pu: float = 0.0) -> Floats:
        """As a share of ``size``; negative within a limit. The margin is for currents."""
        own, sign = outputs[self.output], self.sign[:, None]
        excess = np.where(sign == 0, np.abs(own) + margin_pu * self.size, sign * own.real)
        excess -= self.bound + np.where(self.column >= 0, values[self.column], 0.0)
        return np.nan_to_num(excess / self.size, nan=-1.0, neginf=-1.0)


def read_limits(study: Study, steps: slice, loading_columns: Ints, gen_p_mw: Floats) -> AcLimits:
    """``loading_columns`` is (branch, time): the loading that heats a transformer, or −1.

    ``gen_p_mw`` is where the gens' capability curves are read.
    """
    network, outputs = study.network, Outputs(study.network)
    owners: list[Element] = []
    names: list[str] = []
    parts: list[tuple[np.ndarray, ...]] = []

    def add(
        own: list[Element], name: str, kind: int, output: Ints, sign: float, *by_step: object
    ) -> None:
        owners.extend(own)
        names.extend([name] * len(own))
        shape = (len(own), loading_columns.shape[1])
        arrays = (np.broadcast_to(np.asarray(each), shape) for each in by_step)
        parts.append((np.full(len(own), kind), output, np.full(len(own), sign), *arrays))

    node = network.node_of_bus.to_numpy()
    for side, sign, band in zip(("min", "max"), (-1.0, 1.0), study.voltage_band, strict=True):
        # Of buses that switches fuse, the one with the tightest limit stands for all.
        order = np.argsort(sign * band, kind="stable")
        rows = order[np.unique(node[order], return_index=True)[1]]
        rows = rows[node[rows] >= 0]
        buses = [("bus", int(index)) for index in study.net.bus.index[rows]]
        bound = sign * band[rows, None]
        add(buses, f"{side}_vm_pu", VOLTAGE, outputs.vm_pu[node[rows]], sign, bound, 1.0, -1)

    limit = np.where(study.carrying[:, steps], study.loading_limit[:, steps], np.inf)
    unwatched = np.full(limit.shape, np.inf)
    for current, rated_ka in zip(outputs.current_pu, network.rated_ka, strict=True):
        for chosen, bound, size, column in (
            (np.isfinite(limit), limit, np.clip(limit, _LEAST_SHARE, 1), np.full(limit.shape, -1)),
            (loading_columns >= 0, unwatched, np.ones(limit.shape), loading_columns),
        ):
            rows = np.flatnonzero(chosen.any(axis=1) & np.isfinite(rated_ka))
            branches = [(network.table[row], int(network.element[row])) for row in rows]
            by_step = bound[rows], size[rows], column[rows]
            add(branches, "loading", CURRENT, current[rows], 0.0, *by_step)

    nodes, limits = study.sources.nodes, study.sources.reactive_range(gen_p_mw)
    size = study.reactive_size_mvar(limits)
    for side, sign, mvar in zip(("min", "max"), (-1.0, 1.0), limits, strict=True):
        rows = np.flatnonzero(np.isfinite(mvar).any(axis=1))
        bound = np.where(study.energised[nodes[rows], steps], sign * mvar[rows], np.inf)
        own, output = [study.sources.owners[row] for row in rows], outputs.held_mvar[nodes[rows]]
        add(own, f"{side}_q_mvar", REACTIVE, output, sign, bound, size[rows], -1)
    return AcLimits(owners, names, *map(np.concatenate, zip(*parts, strict=True)))
