"""Writing a schedule into a net, and replaying it through pandapower's AC power flow."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus

from .._errors import SolverError
from .._types import Floats
from ._network import Network
from ._tables import Net, without_numba_advice, working_copy

Schedule: TypeAlias = Mapping[tuple[str, str], Floats]
"""Values for whole columns of a net's tables, each shaped (element, time)."""

SCHEDULE_COLUMNS = (
    *((table, "p_mw") for table in ("gen", "sgen", "load", "storage", "dcline")),
    *((table, "q_mvar") for table in ("sgen", "load", "storage")),
    *((table, "vm_pu") for table in ("gen", "ext_grid")),
    *((table, "in_service") for table in ("line", "trafo", "trafo3w", "impedance")),
)
_SCALED_TABLES = ("gen", "sgen", "load", "storage")


def write_step(net: Net, schedule: Schedule, step: int) -> None:
    """Set a net to one step of a schedule, whose powers already include ``scaling``."""
    for (table, column), values in schedule.items():
        net[table][column] = values[:, step].astype(bool if column == "in_service" else float)


def without_scaling(net: Net) -> Net:
    """A copy of the net, ready for ``write_step``."""
    unscaled = working_copy(net)
    for table in _SCALED_TABLES:
        unscaled[table]["scaling"] = 1.0
    return unscaled


@dataclass(frozen=True)
class AcFlows:
    """Arrays are (branch, time), or (bus, time) for the voltage.

    Powers are those at the end of the branch that is loaded more, counted from its from end.
    """

    loading: Floats
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats


class AcReplay:
    """Power flows for the steps of one window; a step that has not changed is not solved again."""

    def __init__(self, net: Net, network: Network) -> None:
        self._net, self._network = without_scaling(net), network
        self.begin_window()

    def begin_window(self) -> None:
        self._solved: dict[bytes, tuple[Floats, ...]] = {}
        self._topology: bytes | None = None

    def run(self, schedule: Schedule, times: pd.DatetimeIndex) -> AcFlows:
        stacked = np.vstack([np.zeros(len(times)), *schedule.values()]).round(9)
        switching = np.vstack(
            [np.zeros(len(times)), *(v for (_, c), v in schedule.items() if c == "in_service")]
        )
        rows = []
        with without_numba_advice(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for step, time in enumerate(times):
                key = stacked[:, step].tobytes()
                if key not in self._solved:
                    write_step(self._net, schedule, step)
                    self._solve(switching[:, step].tobytes(), time)
                    self._solved[key] = self._read()
                rows.append(self._solved[key])
        return AcFlows(*(np.stack(values, axis=1) for values in zip(*rows, strict=True)))

    def _solve(self, topology: bytes, time: pd.Timestamp) -> None:
        net = self._net
        # pandapower cannot recycle its matrices with DC lines, whose stand-in gens it removes.
        if topology == self._topology and net.dcline.empty:
            try:
                pp.runpp(net, recycle={"bus_pq": True, "gen": True, "trafo": False})
                return
            except pp.LoadflowNotConverged:
                pass
        self._topology = topology
        try:
            pp.runpp(net, max_iteration=30)
        except pp.LoadflowNotConverged as error:
            raise SolverError(
                f"the AC power flow does not converge at {time}: the scheduled flows are more than "
                "the net can carry; set max_loading_percent on its branches or lower the limits"
            ) from error

    def _read(self) -> tuple[Floats, ...]:
        ppc = self._net._ppc
        bus, branch = ppc["bus"].real, ppc["branch"].real
        ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int).T
        p_mw = np.stack([branch[:, idx_brch.PF], -branch[:, idx_brch.PT]])
        q_mvar = np.stack([branch[:, idx_brch.QF], -branch[:, idx_brch.QT]])
        kilovolts = (bus[:, idx_bus.VM] * bus[:, idx_bus.BASE_KV])[ends]
        loading = np.nan_to_num(
            np.hypot(p_mw, q_mvar) / (np.sqrt(3) * kilovolts * self._network.rated_ka)
        )
        worse = (loading.argmax(axis=0), np.arange(len(branch)))
        voltage = self._net.res_bus.vm_pu.reindex(self._net.bus.index).to_numpy(copy=True)
        return loading[worse], np.nan_to_num(p_mw[worse]), np.nan_to_num(q_mvar[worse]), voltage
