"""Branches that are switched off for part of a study."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice
from ..._public import public
from ..._series import HOUR, time_on
from ..._types import Bools, Floats
from .._profiles import Profiles
from .._tables import Net, flags, indices_in
from ._network import Network

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")


@public
@dataclass(frozen=True)
class Outage:
    """A planned outage of one branch.

    Every step that overlaps the period counts. A time without a zone is in the study's time zone.

    Attributes:
        table: "line", "trafo", "trafo3w" or "impedance".
        index: The element's index in that table.
        start: When it is switched off; None is the start of the study.
        end: When it is switched on again; None is the end of the study.
    """

    table: str
    index: int
    start: object = None
    end: object = None


def closed_branches(
    net: Net, network: Network, profiles: Profiles, outages: Iterable[Outage], step_h: Floats
) -> Bools:
    """Which branches are switched on, shape (branch, time)."""
    closed = np.repeat(network.in_service[:, None], len(step_h), axis=1)
    for table in BRANCH_TABLES:
        if profiles.covers(table, "in_service").any():
            on = profiles.get(table, "in_service", 1.0) != 0
            revived = on & ~flags(net, table, "in_service", True)[:, None]
            cause = "is True in the profile but False in the net; set it True in the net"
            profiles.refuse(table, revived, "in_service", cause)
            branches = network.branches_of(table)
            closed[branches] &= on[net[table].index.get_indexer(network.element[branches])]
    for outage in outages:
        if not isinstance(outage, Outage):
            raise InputError(f"outages must be Outage objects, not {outage!r}", column="outages")
        table = check_choice("an outage's table", outage.table, BRANCH_TABLES)
        (index,) = indices_in(net, table, [outage.index])
        during = _steps_during(outage, profiles.index, step_h)
        closed[network.branches_of(table, index)] &= ~during
    return closed


def _steps_during(outage: Outage, index: pd.DatetimeIndex, step_h: Floats) -> Bools:
    def hours(time: object, default: float) -> float:
        if time is None:
            return default
        return float((time_on(index, time, "an outage's start or end") - index[0]) / HOUR)

    start, end = hours(outage.start, -np.inf), hours(outage.end, np.inf)
    ends = np.cumsum(step_h)
    during: Bools = (ends > start + 1e-7) & (ends - step_h < end - 1e-7) & (start < end)
    if not during.any():
        raise InputError(
            f"{outage} covers no step of the study, which runs from {index[0]} to {index[-1]}",
            element=(outage.table, outage.index),
        )
    return during
