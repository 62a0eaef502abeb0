"""The powers that have limits of their own, beside the branches' loadings."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ..._types import Bools, Floats, Ints
from ...grid._tables import Net, flags
from ...grid.flow._network import Network
from ...grid.flow._sources import Sources
from ...grid.flow._units import Units

_SHARE_OF_LIMIT, _SHARE_OF_NET = 1e-3, 1e-5


class WatchedPowers:
    """First the slacks of each reference node that has a limit, and then the rated switches.

    Only the switches of ``parallel`` units are listed: they keep their rating when one unit trips.

    Attributes:
        sources: The slacks' positions among the Sources.
        branches: Those of the switches.
        limits_mw: Shape (lower and upper, watched, time).
        slack_units: By table, (watched, unit): 1 where a unit is one of that node's slacks.
        switched_flows: (watched, branch): 1 for a switch's own branch.
        outflows: (watched, branch): how the power follows the flows, if no other unit changes.
    """

    def __init__(
        self,
        net: Net,
        network: Network,
        units: Mapping[str, Units],
        sources: Sources,
        switch_mw: Floats,
        dcline_loss_mw: Floats,
        scale_mw: float,
    ) -> None:
        slack = {t: flags(net, t, "slack", t == "ext_grid") for t in ("ext_grid", "gen")}
        at_nodes = {t: sparse.csr_array(units[t].injection * own) for t, own in slack.items()}
        limits = np.zeros((2, len(sources.nodes), dcline_loss_mw.shape[1]))
        for table, matrix in at_nodes.items():
            own = matrix[sources.nodes][:, units[table].dispatchable]
            own.eliminate_zeros()  # 0 times an infinite limit is no number
            limits += [own @ units[table].lower_mw, own @ units[table].upper_mw]
        mvar = sources.reactive_range(np.zeros((len(net.gen), 1)))
        limited = np.isfinite(limits).any(axis=(0, 2)) | np.isfinite(mvar).any(axis=(0, 2))
        self.sources: Ints = np.flatnonzero(sources.is_reference & limited)
        self.branches: Ints = np.flatnonzero((network.parallel > 1) & np.isfinite(switch_mw))
        nodes, count = sources.nodes[self.sources], len(self.sources) + len(self.branches)
        self.is_switch: Bools = np.arange(count) >= len(nodes)
        self.owners = [sources.owners[row] for row in self.sources] + network.owners(self.branches)
        rated = np.multiply.outer(
            [-1, 1], switch_mw[self.branches, None] * np.ones(limits.shape[2])
        )
        self.limits_mw: Floats = np.hstack([limits[:, self.sources], rated])

        rows = sparse.eye_array(count, format="csr")
        of_slacks, of_switches = rows[:, ~self.is_switch], rows[:, self.is_switch]
        self.slack_units = {table: of_slacks @ own[nodes] for table, own in at_nodes.items()}
        branches = sparse.eye_array(len(network.table), format="csr")
        self.switched_flows = of_switches @ branches[self.branches]
        self.outflows = of_slacks @ network.incidence[nodes] + self.switched_flows
        self._others = {
            "gen": (units["gen"].injection - at_nodes["gen"])[nodes],
            "dcline": units["dcline"].injection[nodes],
        }
        self._dcline_loss_mw, self._scale_mw = dcline_loss_mw[nodes], scale_mw
        self.nodes, self._has_slack_gen = nodes, abs(at_nodes["gen"][nodes]).sum(axis=1) > 0

    def beside_slacks(self, shift: Floats) -> Floats:
        """At the slacks' nodes, the shift of a unit's trip. NaN where a slack is a gen.

        Like any other gen, that takes its share of the lost power whatever its ``max_p_mw``.
        """
        return np.where(self._has_slack_gen[:, None], np.nan, shift[self.nodes])

    def others_mw(self, powers_mw: Mapping[str, Floats], steps: slice) -> Floats:
        """What the other gens and the DC lines feed into the slacks' nodes."""
        fed = sum(matrix @ powers_mw[table] for table, matrix in self._others.items())
        return np.asarray(fed - self._dcline_loss_mw[:, steps])

    def tolerance_mw(self, limit_mw: Floats) -> Floats:
        """How far beyond a limit counts as within it."""
        size = np.nan_to_num(np.abs(limit_mw), posinf=0.0)
        return np.asarray(_SHARE_OF_LIMIT * size + _SHARE_OF_NET * self._scale_mw)
