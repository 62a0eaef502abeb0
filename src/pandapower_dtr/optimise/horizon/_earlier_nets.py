"""A net as earlier releases read it from a MATPOWER file, by which their checkpoints are found."""

import copy
from collections.abc import Iterator

import numpy as np

from ...grid._tables import Net
from ...grid.flow._network import MVA_COLUMN
from ..study._contingencies import SHORT_TIME_COLUMN


def earlier_readings(net: Net) -> Iterator[Net]:
    """As the releases of thermal format 2 and 1 read it; nothing for a net from another source."""
    if not any(MVA_COLUMN in net[table] for table in ("line", "trafo")):
        return
    second = _with_own_tables(net)
    for table in ("line", "trafo"):
        second[table] = net[table].drop(columns=[MVA_COLUMN, SHORT_TIME_COLUMN], errors="ignore")
    second.ext_grid["controllable"] = False
    yield second

    first = _with_own_tables(second)
    trafo, beside = first.trafo, first.shunt["name"].isin(first.trafo["name"])
    # It took a branch's susceptance as magnetising current, and left each tap on the hv side.
    for name, mvar in first.shunt[beside].groupby("name")["q_mvar"].last().items():
        own, susceptance = trafo["name"] == name, float(f"{-2 * mvar / net.sn_mva:.12g}")
        trafo.loc[own, "i0_percent"] = (
            abs(susceptance) * 100 * net.sn_mva / trafo.loc[own, "sn_mva"]
        )
    first["shunt"] = first.shunt[~beside]
    trafo["shift_degree"] *= np.where(trafo["tap_side"] == "lv", -1, 1)
    trafo["tap_side"] = trafo["tap_side"].replace("lv", "hv")
    for table in ("ext_grid", "gen", "sgen", "line", "trafo"):
        numbered = first[table]["name"].astype(str).str.fullmatch(r"(gen|branch) \d+")
        first[table]["name"] = np.where(numbered, np.array(None), first[table]["name"])
    yield first


def _with_own_tables(net: Net) -> Net:
    own = copy.copy(net)
    for table in ("ext_grid", "gen", "sgen", "line", "trafo"):
        own[table] = net[table].copy()
    return own
