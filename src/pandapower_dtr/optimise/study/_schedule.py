"""The values that put a net into the dispatched state."""

from collections.abc import Mapping

import numpy as np

from ..._types import Floats
from ...grid._tables import flags, numbers
from ...grid.flow._ac import Schedule
from ...grid.flow._outages import BRANCH_TABLES
from ._study import Study


def schedule_of(study: Study, powers_mw: Mapping[str, Floats], steps: slice) -> Schedule:
    """Loads keep their power factor; other units keep their reactive power."""
    net, network = study.net, study.network
    schedule = {(table, "p_mw"): power for table, power in powers_mw.items() if table != "ext_grid"}
    for table in ("sgen", "load", "storage"):
        schedule[table, "q_mvar"] = study.units[table].q_mvar[:, steps]
    loads = study.units["load"]
    change = (powers_mw["load"] - loads.wanted_mw[:, steps]) * loads.mvar_per_mw(steps)
    schedule["load", "q_mvar"] = schedule["load", "q_mvar"] + change
    for table in ("gen", "ext_grid"):
        if study.profiles.covers(table, "vm_pu").any():
            schedule[table, "vm_pu"] = study.profiles.get(table, "vm_pu")[:, steps]
    if len(study.free_slacks):
        angles = numbers(net, "ext_grid", "va_degree", 0.0)[:, None]
        schedule["ext_grid", "va_degree"] = angles * np.ones(powers_mw["load"].shape[1])
    for table in BRANCH_TABLES:
        branches = network.branches_of(table)
        tripped = network.in_service[branches, None] & ~study.closed[branches]
        if tripped.any():
            by_element = tripped.reshape(-1, len(net[table]), tripped.shape[1]).max(axis=0)
            in_service = flags(net, table, "in_service", True)[:, None]
            schedule[table, "in_service"] = (in_service & ~by_element[:, steps]) * 1.0
    return {key: values for key, values in schedule.items() if len(values)}
