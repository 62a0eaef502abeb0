"""How much new load or generation can connect at a bus."""

import math
from typing import Any

import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError
from ...grid._tables import Net, describe
from ...io.nets._elements import match_elements
from ...io.series._timeline import onto
from .. import _groups as shared
from .._console import Answer, in_command_words, limit_sets
from ..inputs._arguments import Given, pick, refuse
from ..inputs._given_net import study_of
from ..inputs._unit_figures import in_all_units, per_pu, when
from ._findings import Findings, growth_figures, growth_in_words, growth_of
from ._network_commands import verified
from ._transformer_commands import attributes

_OWN = ("strategy", "kind", "power_factor", "allowed_mwh", "allowed_share", "tolerance")


def hosting(given: Given) -> Answer:
    if "bus" not in given:
        raise InputError("say where it connects: --bus takes a bus's name or index")
    growth, study = growth_of(given), study_of(given)
    bus = _bus(study["net"], given)
    shape = _shape(given, study)
    found = dtr.hosting_capacity(**study, bus=bus, shape=shape, growth=growth, **pick(given, *_OWN))
    # On a base of 1 MVA at the bus's voltage, MVA are p.u.
    base = per_pu({"rated_kva": 1000, "rated_kv": study["net"].bus.at[bus, "vn_kv"]})
    apparent = {"added_pu": found.added_mw / abs(given.get("power_factor", 1))}
    figures = {
        "added_mw": found.added_mw,
        "added_kw": 1000 * found.added_mw,
        **{k: v for k, v in in_all_units(apparent, base).items() if k not in apparent},
        "is_limited": math.isfinite(found.added_mw),
        **attributes(found, "bus", "kind", "limited_by"),
        **{k: v and describe(v) for k, v in attributes(found, "element", "trip").items()},
        **attributes(found, "after_trip", "critical_time", "within_limits"),
        **attributes(found, "energy_mwh", "unserved_mwh", "displaced_mwh"),
        **growth_figures(found.growth),
        "limits": limit_sets(found.dispatch.transformers),
    }
    steps, coverage = found.dispatch.steps, found.dispatch.coverage()
    checked, rechecked = verified({"hosting": found.dispatch}, given)
    return Findings(
        title=f"Hosting capacity of bus {given['bus']}",
        answer=[found.describe(), *growth_in_words(given, found.growth), *coverage, *checked],
        figures=figures | rechecked,
        rests_on=[
            f"{given['net'].name}, over {steps['step_h'].sum():g} h from {when(steps.index[0])}.",
            *(in_command_words(note) for note in found.notes if note not in coverage),
        ],
        not_checked=["Any other load or weather than in that period.", "Protection and faults."],
        table=found.profile,
        panels=[found.plot],
    ).delivered(given)


def _bus(net: Net, given: Given) -> int:
    (bus,) = match_elements(net.bus, "bus", [given["bus"]], given.get("match_by"), ["--bus"])
    return int(bus)


def _shape(given: Given, study: dict[str, Any]) -> pd.Series | None:
    if "shape" not in given:
        refuse(given, "needs --shape", "shape_column")
        return None
    table = dtr.read_series(
        given["shape"], given.get("shape_column"), **pick(given, *shared.READER)
    )
    if table.shape[1] > 1:
        raise InputError(f"{given['shape'].name} has {', '.join(table)}; give --shape-column")
    given["read"] += [entry | {"quantity": "shape"} for entry in table.attrs["read"]]
    timed = (*study["profiles"].values(), study["ambient"])
    index = next((own.index for own in timed if isinstance(own, pd.Series | pd.DataFrame)), None)
    shape = table.iloc[:, 0]
    return shape if index is None else pd.Series(onto(shape, index, given["shape"].name), index)
