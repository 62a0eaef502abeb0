"""A MATPOWER case as a net: pandapower's converter, with its errors and omissions corrected."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import (
    ANGMAX,
    ANGMIN,
    BR_B,
    BR_STATUS,
    BR_X,
    RATE_A,
    RATE_B,
    RATE_C,
    SHIFT,
    TAP,
)
from pandapower.pypower.idx_bus import BASE_KV, BUS_TYPE, NONE, PV, REF
from pandapower.pypower.idx_gen import GEN_STATUS, PC1, QC2MAX, RAMP_AGC, RAMP_Q
from scipy import sparse

from ..._errors import InputError
from ..._three_phase import three_phase_power
from ..._types import Floats, Ints
from ...grid._tables import Net
from ...grid._thermal_columns import UNRATED_FROM_MVA
from ...grid.flow._network import MVA_COLUMN
from ...optimise.study._contingencies import SHORT_TIME_COLUMN
from ._elements import warn
from ._matpower_file import read_case

_UNSTATED_KV = 100.0
_HIGHEST_DYNAMIC_PU = 2.0  # the highest current in IEC 60076-7's table of limits
_UNIT_TABLES = ("ext_grid", "gen", "sgen")
# The fields that are read, and then names, places and the results of a run.
_ACCOUNTED_FOR = (
    "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost",
    "version", "name", "description", "areas", "gentype", "genfuel", "bus_geo", "bus_coords",
    "f", "et", "success", "iterations", "order", "internal",
)  # fmt: skip
_DC_COLUMNS = (
    "from_bus", "to_bus", "in_service", "p_mw", "", "", "", "vm_from_pu", "vm_to_pu", "min_p_mw",
    "max_p_mw", "min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar", "loss_mw",
    "loss_percent",
)  # fmt: skip


def read_matpower(file: Path, f_hz: float) -> Net:
    case = read_case(file)
    bus, gen, branch, dcline = (case[name] for name in ("bus", "gen", "branch", "dcline"))
    _report_unread(file, case)
    bus[:, 0] -= 1
    if bus[:, 0].min() < 0 or len(set(bus[:, 0])) < len(bus):
        raise InputError(f"{file.name}: the bus numbers must be positive, and differ")
    at = _connect(file, case, "gen", 1, GEN_STATUS)[0]
    ends = _connect(file, case, "branch", 2, BR_STATUS)
    terminals = _connect(file, case, "dcline", 2, 2)
    # A bus without a base voltage takes that of the buses to which lines join it.
    level = _islands(len(bus), ends[:, branch[:, TAP] == 0])
    stated = pd.Series(bus[:, BASE_KV]).groupby(level).transform("max").replace(0, _UNSTATED_KV)
    bus[:, BASE_KV] = np.where(bus[:, BASE_KV] > 0, bus[:, BASE_KV], stated)
    island = _islands(len(bus), ends[:, branch[:, BR_STATUS] > 0])
    units = _choose_references(bus, gen, at, island)
    held = np.unique(at[(gen[:, GEN_STATUS] > 0) & (bus[at, BUS_TYPE] == REF)])
    warn(
        "slack_angles",
        file.name,
        "the reference buses {} share an island, and their fixed angles fix the flow between "
        "them; make all but one of type 2",
        [f"{bus[node, 0] + 1:.0f}" for node in held[pd.Index(island[held]).duplicated(False)]],
    )

    start_kv, end_kv = bus[ends, BASE_KV]
    branch[branch[:, TAP] == 0, TAP] = 1
    branch[np.isinf(branch[:, RATE_A]), RATE_A] = 0
    off_nominal = (branch[:, TAP] != 1) | (branch[:, SHIFT] != 0)
    # The converter would turn these into plain impedances. They go last, so that the other
    # transformers keep the indices that pandapower gives them.
    nominal = ~off_nominal & (start_kv != end_kv)
    trafos = np.concatenate([np.flatnonzero(off_nominal), np.flatnonzero(nominal)])
    lines = np.flatnonzero(~off_nominal & ~nominal)
    plain, rows = branch.copy(), np.concatenate([lines, trafos])
    plain[nominal, TAP] += 1e-12
    plain[trafos, BR_B] = 0
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        net = from_ppc(
            {
                "baseMVA": float(case["baseMVA"]),
                "bus": bus,
                "bus_name": np.array(names, object)
                if len(names := case.get("bus_name", ())) == len(bus)
                else None,
                "gen": gen[units],
                "gen_name": np.array([f"gen {row + 1}" for row in units], object),
                "branch": plain[rows],
                "branch_name": np.array([f"branch {row + 1}" for row in rows], object),
            },
            f_hz=f_hz,
        )
    # The converter swaps the ends of a step-up branch, but not its tap and shift.
    step_up = (start_kv < end_kv)[trafos]
    net.trafo.loc[step_up, "tap_side"] = "lv"
    net.trafo.loc[step_up, "shift_degree"] *= -1
    # A pandapower transformer cannot be capacitive, so its susceptance stands beside it.
    for row in trafos[(branch[trafos, BR_B] != 0) & (branch[trafos, BR_STATUS] > 0)]:
        mvar = -branch[row, BR_B] * net.sn_mva / 2 / np.array([branch[row, TAP] ** 2, 1])
        pp.create_shunts(net, net.bus.index[ends[:, row]], mvar, name=f"branch {row + 1}")
    if branch.shape[1] > ANGMAX:
        _limit_angles(file, net, "line", branch[lines])
        _limit_angles(file, net, "trafo", branch[trafos])
    for table, own in (("line", branch[lines]), ("trafo", branch[trafos])):
        _set_ratings(file, net, table, own)
    # Its voltage is free within the band of its bus, but several references keep their angles.
    alone = ~pd.Index(island[net.bus.index.get_indexer(net.ext_grid.bus)]).duplicated(False)
    net.ext_grid["controllable"] = alone
    _add_dc_lines(file, net, dcline)
    # An island that only a DC line feeds still needs a reference for its angles.
    fed = terminals[:, dcline[:, 2] > 0].ravel()
    for node in fed[np.unique(island[fed], return_index=True)[1]]:
        if island[node] not in island[at[gen[:, GEN_STATUS] > 0]]:
            own = net.bus.index[node]
            pp.create_ext_grid(
                net, own, _set_points(net)[own], name="reference", min_p_mw=0, max_p_mw=0
            )
    owners = {name: (t, i) for t in _UNIT_TABLES for i, name in net[t].name.items()}
    _add_costs(file, net, case, "gencost", [owners.get(f"gen {r + 1}") for r in range(len(gen))])
    _add_costs(file, net, case, "dclinecost", [("dcline", index) for index in net.dcline.index])
    return net


def _report_unread(file: Path, case: dict[str, Any]) -> None:
    unread = [
        f"mpc.{name}"
        for name, value in case.items()
        if name not in _ACCOUNTED_FOR and not name.endswith("_name") and np.size(value)
    ]
    warn("unused_table", file.name, "the elements, constraints or costs in {} are not read", unread)
    gen = case["gen"]
    for what, columns in (
        ("capability curves", gen[:, PC1 : QC2MAX + 1]),
        ("ramps", gen[:, RAMP_AGC : RAMP_Q + 1]),
    ):
        given = (np.isfinite(columns) & (columns != 0)).any(axis=1) & (gen[:, GEN_STATUS] > 0)
        names = [f"gen {row + 1}" for row in np.flatnonzero(given)]
        warn("unused_column", file.name, f"the {what} of {{}} are not read", names)
    if case["gencost"][:, 1:3].any():
        cause = "there is no unit commitment, so the costs of start-up and shut-down do not count"
        warn("no_commitment", file.name, cause)


def _set_ratings(file: Path, net: Net, table: str, branch: Floats) -> None:
    """The ratings are in MVA, and the lower of rateB and rateC holds after a trip."""
    frame, emergency = net[table], branch[:, [RATE_B, RATE_C]]
    if frame.empty:
        return
    frame[MVA_COLUMN] = True
    emergency = np.where((emergency > 0) & np.isfinite(emergency), emergency, np.nan)
    lowest = np.fmin.reduce(emergency, axis=1)
    percent = 100 * lowest / np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf)
    if (percent > 10).any():
        frame[SHORT_TIME_COLUMN] = np.where(percent > 10, percent, np.nan)
    cause = "rateB and rateC of {} are not read, since rateA is missing or far higher"
    warn("unused_column", file.name, cause, frame.name[(percent <= 10) & frame.in_service].tolist())
    if (np.fmax.reduce(emergency, axis=1) > lowest).any():
        warn("emergency_rating", file.name, "the lower of rateB and rateC holds after a trip")


def _connect(file: Path, case: dict[str, Any], name: str, ends: int, status: int) -> Ints:
    """The rows of a matrix's buses. Numbers them from 0, and switches off at isolated ones."""
    matrix, bus = case[name], case["bus"]
    matrix[:, :ends] -= 1
    at: Ints = pd.Index(bus[:, 0]).get_indexer(matrix[:, :ends].T.ravel()).reshape(ends, -1)
    if (unknown := (at < 0).any(axis=0)).any():
        raise InputError(
            f"{file.name}: row {unknown.argmax() + 1} of mpc.{name} has an unknown bus"
        )
    matrix[:, status] = (matrix[:, status] > 0) & (bus[at, BUS_TYPE] != NONE).all(axis=0)
    return at


def _islands(count: int, ends: Ints) -> Any:
    joined = sparse.coo_matrix((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    return sparse.csgraph.connected_components(joined, directed=False)[1]


def _choose_references(bus: Floats, gen: Floats, at: Ints, island: Ints) -> Ints:
    """Give each island a reference bus with a unit in service: as in MATPOWER, its first PV bus.

    Returns the units in an order where the first at each bus, which holds its voltage, runs.
    """
    running = np.flatnonzero(gen[:, GEN_STATUS] > 0)
    nodes, first = np.unique(at[running], return_index=True)
    ranked = nodes[np.argsort(-bus[nodes, BUS_TYPE], kind="stable")]
    bus[ranked[np.unique(island[ranked], return_index=True)[1]], BUS_TYPE] = REF
    order = np.arange(len(gen))
    for node, row in zip(nodes, running[first], strict=True):
        if bus[node, BUS_TYPE] in (PV, REF):
            listed_first = np.argmax(at == node)
            order[[listed_first, row]] = row, listed_first
    return order


def _limit_angles(file: Path, net: Net, table: str, branch: Floats) -> None:
    """In a DC flow, θ_from − θ_to = shift + x·tap·flow, so a limit on the angle is one on flow."""
    angles = branch[:, [ANGMIN, ANGMAX]]
    free = (np.abs(angles) >= 360) | (angles == 0).all(axis=1, keepdims=True)
    room = np.radians(np.where(free, np.inf, (angles - branch[:, [SHIFT]]) * [-1, 1]))
    frame = net[table]
    rating = frame.get("sn_mva")
    if table == "line":
        rating = three_phase_power(frame.max_i_ka, net.bus.vn_kv[frame.to_bus].to_numpy())
    with np.errstate(divide="ignore", invalid="ignore"):
        per_rad = net.sn_mva / np.abs(branch[:, BR_X] * branch[:, TAP]) / rating.to_numpy()
        tighter, looser = np.sort(room * per_rad[:, None], axis=1).T
    frame["max_loading_percent"] = 100 * np.fmin(looser, 1).clip(1e-12)  # 0 would mean no limit
    kept = np.fmin(looser, 1) <= tighter * (1 + 1e-9)
    rated = (rating < UNRATED_FROM_MVA) & (table == "trafo")
    for unclear, cause in (
        (~kept, "differ by direction, and only the looser is kept"),
        (rated & (tighter < _HIGHEST_DYNAMIC_PU), "are not kept under a dynamic rating"),
    ):
        names = frame.name[unclear & frame.in_service].tolist()
        warn("angle_limits", file.name, "the angle limits of {} " + cause, names)


def _set_points(net: Net) -> dict[int, float]:
    """The voltage that is held at a bus; pandapower refuses two that differ."""
    held = [(net.dcline, f"{end}_bus", f"vm_{end}_pu") for end in ("from", "to")]
    held += [(net[table], "bus", "vm_pu") for table in ("gen", "ext_grid")]
    return {b: vm for t, at, pu in held for b, vm in t[t.in_service].set_index(at)[pu].items()}


def _add_dc_lines(file: Path, net: Net, dcline: Floats) -> None:
    for number, row in enumerate(dcline, 1):
        line = {name: value for name, value in zip(_DC_COLUMNS, row, strict=False) if name}
        line["loss_percent"] *= 100
        line["in_service"] = bool(line["in_service"])
        held = _set_points(net)
        for end in ("from", "to"):
            line[f"{end}_bus"] = bus = int(line[f"{end}_bus"])
            line[f"vm_{end}_pu"] = held.get(bus, line[f"vm_{end}_pu"])
        pp.create_dcline(net, name=f"dcline {number}", **line)
    warn(
        "dcline_gain",
        file.name,
        "as in MATPOWER, the loss of {} is linear in the power, and so turns into a gain when it "
        "runs backwards; give each direction a row of its own",
        []
        if net.dcline.empty
        else [*net.dcline.query("in_service & min_p_mw < 0 < loss_percent").name],
    )


def _add_costs(file: Path, net: Net, case: dict[str, Any], name: str, owners: list[Any]) -> None:
    """A row per owner, and then perhaps as many for reactive power."""
    if 0 < len(case[name]) < len(owners):
        raise InputError(f"{file.name}: mpc.{name} has {len(case[name])} of {len(owners)} rows")
    polynomials: dict[Any, dict[str, float]] = {}
    curves = []
    for position, (row, owner) in enumerate(zip(case[name], owners * 2, strict=False)):
        power, unit = ("p", "mw") if position < len(owners) else ("q", "mvar")
        place, size = f"{file.name}: row {position + 1} of mpc.{name}", row[3] * (3 - row[0])
        if row[0] not in (1, 2) or not 0 <= size <= np.isfinite(row[4:]).cumprod().sum():
            raise InputError(f"{place} needs model 1 or 2, and as many values as it counts")
        values = row[4 : 4 + int(size)]
        if owner is None:  # at an isolated bus
            continue
        if row[0] == 1:
            x, y = values.reshape(-1, 2).T
            if (np.diff(x) < 0).any() or np.diff(y)[np.diff(x) == 0].any():
                raise InputError(f"{place} must have its points in the order of rising power")
            x, kept = np.unique(x, return_index=True)
            if len(x) > 1:
                slopes = np.diff(y[kept]) / np.diff(x)
                rising = np.maximum.accumulate(slopes)  # a dip this small comes from rounded points
                slopes = rising if np.allclose(slopes, rising, rtol=1e-4) else slopes
                points = np.column_stack([x[:-1], x[1:], slopes]).tolist()
                curve = {"points": points, "cp0_eur": y[0] - slopes[0] * x[0]}
                curves.append({"power_type": power, "et": owner[0], "element": owner[1], **curve})
                continue
            values = y[:1]
        if values[:-3].any():
            raise InputError(f"{place} is of a degree above 2; give it as a piecewise cost")
        columns = (f"c{power}0_eur", f"c{power}1_eur_per_{unit}", f"c{power}2_eur_per_{unit}2")
        # pandapower cannot hold a polynomial for Q beside a curve for P.
        if power == "p" or owner in polynomials:
            polynomials.setdefault(owner, {}).update(zip(columns, values[::-1], strict=False))
    zeros = dict.fromkeys(net.poly_cost.filter(regex=r"^c[pq]\d"), 0.0)
    sums = [{"et": et, "element": i, **zeros, **own} for (et, i), own in polynomials.items()]
    for table, rows in (("poly_cost", sums), ("pwl_cost", curves)):
        if rows:
            new = pd.DataFrame(rows, columns=net[table].columns.union(list(rows[0]), sort=False))
            net[table] = pd.concat([net[table], new], ignore_index=True) if len(net[table]) else new
