"""The limits on an AC power flow, as one list."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...._types import Bools, Floats, Ints
from ....grid._tables import Element
from ....grid.flow._linearised import Outputs
from ...driver._review import Blame, Constraints
from ...driver._tolerances import TOLERANCES
from ...study._study import Study
from ._ac_point import AcPoint

AC_LIMIT = "ac limit"
_LEAST_SHARE = 0.01


def limited_in_ac(study: Study) -> Bools:
    """The branches whose limit is held in the AC power flow, and not in the DC one."""
    held = np.asarray(np.isfinite(study.network.rated_ka).any(axis=0) & study.settings.enforces_ac)
    held[study.rated_windings] = True
    return held


@dataclass(frozen=True)
class AcLimits:
    """Each is sign·output ≤ bound. Arrays are by limit, or (limit, time); currents come first."""

    owners: list[Element]
    names: list[str]
    branches: Ints
    output: Ints
    sign: Floats
    bound: Floats
    size: Floats
    """What tolerances are shares of."""

    @classmethod
    def of(cls, study: Study, steps: slice, gen_p_mw: Floats) -> "AcLimits":
        """``gen_p_mw`` is where the gens' capability curves are read."""
        network, outputs = study.network, Outputs(study.network)
        limit = np.where(study.carrying[:, steps], study.loading_limit[:, steps], np.inf)
        owners: list[Element] = []
        names: list[str] = []
        parts: list[tuple[np.ndarray, ...]] = []

        def add(own: list[Element], name: str, output: Ints, sign: float, *by_step: object) -> None:
            owners.extend(own)
            names.extend([name] * len(own))
            arrays = (np.broadcast_to(np.asarray(a), (len(own), limit.shape[1])) for a in by_step)
            parts.append((output, np.full(len(own), sign), *arrays))

        branches = np.flatnonzero(np.isfinite(limit).any(axis=1) & limited_in_ac(study))
        size = np.clip(limit[branches], _LEAST_SHARE, 1)
        add(
            network.owners(branches),
            "loading",
            outputs.current_pu[0, branches],
            1,
            limit[branches],
            size,
        )
        if study.settings.enforces_ac:
            node = network.node_of_bus.to_numpy()
            nodes, mvar = study.sources.nodes, study.sources.reactive_range(gen_p_mw)
            size = study.reactive_size_mvar(mvar)
            for side, sign, band, most in zip(
                ("min", "max"), (-1, 1), study.voltage_band, mvar, strict=True
            ):
                # Of buses that switches fuse, the one with the tightest limit stands for all.
                order = np.argsort(sign * band, kind="stable")
                rows = order[np.unique(node[order], return_index=True)[1]]
                rows = rows[node[rows] >= 0]
                buses = [("bus", int(index)) for index in study.net.bus.index[rows]]
                add(
                    buses,
                    f"{side}_vm_pu",
                    outputs.vm_pu[node[rows]],
                    sign,
                    sign * band[rows, None],
                    1.0,
                )
                rows = np.flatnonzero(np.isfinite(most).any(axis=1))
                bound = np.where(study.energised[nodes[rows], steps], sign * most[rows], np.inf)
                sources = [study.sources.owners[row] for row in rows]
                add(
                    sources,
                    f"{side}_q_mvar",
                    outputs.held_mvar[nodes[rows]],
                    sign,
                    bound,
                    size[rows],
                )
        return cls(owners, names, branches, *map(np.concatenate, zip(*parts, strict=True)))

    def at(self, point: AcPoint) -> Constraints:
        value, count = point.loading[self.branches], self.bound.shape[1]
        if len(others := self.output[len(self.branches) :]):
            value = np.vstack([value, point.outputs[others].real])

        def gradient(at: Ints) -> sparse.csr_array:
            limit, step = np.divmod(at, count)
            return point.gradient(self.output[limit], step, self.sign[limit])

        return Constraints(
            kind=AC_LIMIT,
            value=np.nan_to_num(
                self.sign[:, None] * value - self.bound, nan=-np.inf, neginf=-np.inf
            ),
            gradient=gradient,
            tolerance=TOLERANCES.ac_pu * self.size,
            unavoidable=TOLERANCES.unavoidable_ac_pu * self.size,
            size=self.size,
            dense=True,
            predicted=lambda values: self.at(point.moved_to(values)),
            blame=self._blame,
        )

    def _blame(self, key: int) -> Blame:
        limit, step = divmod(key, self.bound.shape[1])
        unit = "Mvar" if self.names[limit].endswith("mvar") else "p.u."
        return Blame(self.owners[limit], self.names[limit], self.size[limit, step], unit)
