"""Demand response as columns of net.load, which follow their rows through saving and reindexing."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, check_number
from .._types import Bools, Floats, Ints
from ._tables import Net, flags, indices_in, numbers, refuse_elements, require_net, set_columns

_DEFER_SHARE = re.compile(r"dr_defer_(\d+\.?\d*)h_share")
_DEFER_PRICE = "dr_defer_eur_per_mwh"
_CURTAIL_SHARE, _INCENTIVE = "dr_curtail_share", "dr_curtail_incentive_eur_per_mwh"
_DISSATISFACTION = "dr_curtail_dissatisfaction_eur_per_mwh"
_FATIGUE, _PROGRAMME = "dr_curtail_max_fatigue_percent", "dr_curtail_programme"
_MODE, _POWER, _ENERGY = "dr_store_mode", "dr_store_mw", "dr_store_mwh"
_STORE_PRICE, _BALANCE = "dr_store_eur_per_mwh", "dr_store_balance_h"
_PREFIXES = ("dr_defer_", "dr_curtail_", "dr_store_")
_FIXED_NAMES = (
    _DEFER_PRICE, _CURTAIL_SHARE, _INCENTIVE, _DISSATISFACTION, _FATIGUE, _PROGRAMME,
    _MODE, _POWER, _ENERGY, _STORE_PRICE, _BALANCE,
)  # fmt: skip
FORMAT_VERSION, _FORMAT = 1, "dr_format"
_MODES = ("shed", "shift")


def add_deferral(
    net: Net,
    load: int | Iterable[int],
    flexible: Mapping[float, float],
    *,
    eur_per_mwh: float = 0.0,
) -> None:
    """Let shares of some loads be deferred, in place of any deferral that they had.

    Args:
        net: A pandapower net.
        load: One index of ``net.load``, or several.
        flexible: For each longest delay in hours, the share of the load that may wait that long.
        eur_per_mwh: The price of the energy that is deferred.

    References:
        Humayun et al. (2015), doi:10.1109/TPWRD.2014.2325610.
    """
    if not isinstance(flexible, Mapping) or not flexible:
        raise InputError(
            "flexible must map each longest delay in hours to a share of the load, "
            "such as {1: 0.3, 4: 0.05}",
            column="flexible",
        )
    values = {_DEFER_PRICE: check_number("eur_per_mwh", eur_per_mwh, at_least=0)}
    for delay, share in flexible.items():
        hours = check_number("a delay in flexible", delay, above=0)
        column = f"dr_defer_{np.format_float_positional(hours, 9, trim='-')}h_share"
        values[column] = check_number(f"flexible[{delay}]", share, at_least=0, at_most=1)
    _replace(net, load, "dr_defer_", values)


def add_curtailment(
    net: Net,
    load: int | Iterable[int],
    share: float,
    *,
    incentive_per_mwh: float,
    dissatisfaction_per_mwh: float = 0.0,
    max_fatigue_percent: float | None = None,
    programme: str = "default",
) -> None:
    """Let a share of some loads be curtailed for payment, in place of any earlier offer.

    Args:
        net: A pandapower net.
        load: One index of ``net.load``, or several.
        share: The share of each load that may be curtailed, from 0 to 1.
        incentive_per_mwh: The payment for the energy that is curtailed.
        dissatisfaction_per_mwh: A further cost. It is also the load's weight in the fatigue index.
        max_fatigue_percent: The cap on the programme's response fatigue index, or None for no cap.
            The index is the share of the study in which a load is called, as a weighted mean over
            the programme's loads.
        programme: Loads with the same name share one index, and must have the same cap.

    References:
        Moghadami et al. (2024), doi:10.22055/jaree.2024.45826.1101.
    """
    if not isinstance(programme, str) or not programme:
        raise InputError(f"programme must be a name, not {programme!r}", column="programme")
    if max_fatigue_percent is not None:
        check_number("max_fatigue_percent", max_fatigue_percent, at_least=0, at_most=100)
    values = {
        _CURTAIL_SHARE: check_number("share", share, at_least=0, at_most=1),
        _INCENTIVE: check_number("incentive_per_mwh", incentive_per_mwh, at_least=0),
        _DISSATISFACTION: check_number(
            "dissatisfaction_per_mwh", dissatisfaction_per_mwh, at_least=0
        ),
        _FATIGUE: max_fatigue_percent,
        _PROGRAMME: programme,
    }
    _replace(net, load, "dr_curtail_", values)


def add_flexibility(
    net: Net,
    load: int | Iterable[int],
    mode: str,
    *,
    power_mw: float,
    energy_mwh: float,
    eur_per_mwh: float = 0.0,
    balance_h: float | None = 24.0,
) -> None:
    """Give each of some loads a virtual store, in place of any that it had.

    Args:
        net: A pandapower net.
        load: One index of ``net.load``, or several.
        mode: "shed" gives up at most ``energy_mwh`` in each period. "shift" uses energy earlier or
            later, and is never more than half of ``energy_mwh`` ahead or behind.
        power_mw: The store's power rating, as ``size_flexibility`` finds it.
        energy_mwh: Its energy rating.
        eur_per_mwh: The price of the energy by which the load is lowered.
        balance_h: The period in hours, counted from a study's first row, after which a shedding
            store is full again and a shifting store owes nothing. None is the whole study.

    References:
        Daminov et al. (2021), doi:10.3390/en14051378, eq. 6 to 8.
    """
    values = {
        _MODE: check_choice("mode", mode, _MODES),
        _POWER: check_number("power_mw", power_mw, at_least=0),
        _ENERGY: check_number("energy_mwh", energy_mwh, at_least=0),
        _STORE_PRICE: check_number("eur_per_mwh", eur_per_mwh, at_least=0),
        _BALANCE: None if balance_h is None else check_number("balance_h", balance_h, above=0),
    }
    _replace(net, load, "dr_store_", values)


def remove_demand_response(net: Net, load: int | Iterable[int] | None = None) -> None:
    """Remove the demand response of some loads.

    Args:
        net: A pandapower net.
        load: One index of ``net.load``, or several; by default all.
    """
    require_net(net)
    columns = _columns(net, *_PREFIXES)
    if load is None:
        net.load.drop(columns=[*columns, _FORMAT], errors="ignore", inplace=True)
    else:
        net.load.loc[indices_in(net, "load", load), columns] = np.nan


def _columns(net: Net, *prefixes: str) -> list[str]:
    return [column for column in net["load"].columns if str(column).startswith(prefixes)]


def _replace(net: Net, load: int | Iterable[int], prefix: str, values: Mapping[str, Any]) -> None:
    require_net(net)
    indices = indices_in(net, "load", load)
    # On a copy first, so that a clash with what the loads already have changes nothing.
    for target in ({"load": net.load.copy()}, net):
        target["load"].loc[indices, _columns(target, prefix)] = np.nan
        set_columns(target, "load", indices, {_FORMAT: FORMAT_VERSION, **values})
        read_demand_response(target)


@dataclass(frozen=True)
class Deferrals:
    """An entry for each load and longest delay. ``loads`` are positions in net.load."""

    loads: Ints
    delay_h: Floats
    share: Floats
    price: Floats


@dataclass(frozen=True)
class Curtailments:
    """An entry for each load; ``max_fatigue_percent`` has one for each programme."""

    loads: Ints
    share: Floats
    price: Floats
    dissatisfaction: Floats
    programme: Ints
    max_fatigue_percent: Floats


@dataclass(frozen=True)
class Stores:
    """An entry for each load; ``balance_h`` is infinite for the whole study."""

    loads: Ints
    shifts: Bools
    power_mw: Floats
    energy_mwh: Floats
    price: Floats
    balance_h: Floats


def read_demand_response(net: Net) -> tuple[Deferrals, Curtailments, Stores]:
    """What the loads that are in service offer, checked."""
    newer = numbers(net, "load", _FORMAT, FORMAT_VERSION) != FORMAT_VERSION
    refuse_elements(net, "load", newer, _FORMAT, f"is not {FORMAT_VERSION}; upgrade pandapower-dtr")
    for column in _columns(net, *_PREFIXES):
        if column not in _FIXED_NAMES and not _DEFER_SHARE.fullmatch(column):
            raise InputError(
                f"net.load has the unknown column {column}; demand response has "
                f"dr_defer_<hours>h_share, {', '.join(_FIXED_NAMES)}",
                column=column,
            )
    in_service = flags(net, "load", "in_service", True)
    deferrals, curtailments = _read_deferrals(net, in_service), _read_curtailments(net, in_service)
    stores = _read_stores(net, in_service)
    total, offers = np.zeros(len(in_service)), np.zeros(len(in_service), dtype=bool)
    for kind in (deferrals, curtailments):
        np.add.at(total, kind.loads, kind.share)
    cause = "to defer and to curtail add up to more than 1"
    refuse_elements(net, "load", total > 1 + 1e-9, "shares", cause)
    offers[stores.loads] = True
    controllable = flags(net, "load", "controllable", False) & (offers | (total > 0))
    cause = "is True, but demand response needs a load with a demand of its own"
    refuse_elements(net, "load", controllable, "controllable", cause)
    return deferrals, curtailments, stores


def _read(
    net: Net, column: str, default: float, needed: Bools | None = None, most: float = np.inf
) -> Floats:
    values = numbers(net, "load", column)
    cause = "must be finite and not negative" if np.isinf(most) else f"must be from 0 to {most:g}"
    refuse_elements(net, "load", (values < 0) | (values > most) | np.isinf(values), column, cause)
    if needed is not None:
        refuse_elements(net, "load", needed & np.isnan(values), column, "is empty")
    return np.where(np.isnan(values), default, values)


def _names(net: Net, column: str, default: str) -> pd.Series:
    names = net["load"].get(column, pd.Series(default, net["load"].index)).astype(object)
    return names.where(names.notna() & (names != ""), default).astype(str)


def _read_deferrals(net: Net, in_service: Bools) -> Deferrals:
    found = [
        match for name in _columns(net, "dr_defer_") if (match := _DEFER_SHARE.fullmatch(name))
    ]
    shares = np.zeros((len(found), len(in_service)))
    for row, match in enumerate(found):
        shares[row] = _read(net, match[0], 0.0, most=1) * in_service
    classes, loads = np.nonzero(shares)
    delay_h = np.array([float(match[1]) for match in found])
    price = _read(net, _DEFER_PRICE, 0.0)
    return Deferrals(loads, delay_h[classes], shares[classes, loads], price[loads])


def _read_curtailments(net: Net, in_service: Bools) -> Curtailments:
    share = _read(net, _CURTAIL_SHARE, 0.0, most=1) * in_service
    loads = np.flatnonzero(share)
    dissatisfaction = _read(net, _DISSATISFACTION, 0.0)[loads]
    price = _read(net, _INCENTIVE, 0.0, share > 0)[loads] + dissatisfaction
    cap = _read(net, _FATIGUE, np.inf, most=100)
    names = _names(net, _PROGRAMME, "default").to_numpy()[loads]
    _, first, programme = np.unique(names, return_index=True, return_inverse=True)
    caps, differs = cap[loads[first]], np.zeros(len(share), dtype=bool)
    differs[loads] = cap[loads] != caps[programme]
    cause = "differs from that of other loads in its programme; give it a programme of its own"
    refuse_elements(net, "load", differs, _FATIGUE, cause)
    return Curtailments(loads, share[loads], price, dissatisfaction, programme, caps)


def _read_stores(net: Net, in_service: Bools) -> Stores:
    mode = _names(net, _MODE, "").str.strip().str.lower().to_numpy()
    has_store = (mode != "") | ~np.isnan(numbers(net, "load", _POWER))
    refuse_elements(net, "load", has_store & ~np.isin(mode, _MODES), _MODE, "must be shed or shift")
    power, energy = (_read(net, column, 0.0, has_store) for column in (_POWER, _ENERGY))
    balance_h = _read(net, _BALANCE, np.inf)
    refuse_elements(net, "load", balance_h == 0, _BALANCE, "must be above 0")
    loads = np.flatnonzero(has_store & in_service)
    price = _read(net, _STORE_PRICE, 0.0)
    shifts = mode[loads] == "shift"
    return Stores(loads, shifts, *(values[loads] for values in (power, energy, price, balance_h)))
