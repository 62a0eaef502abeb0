"""Input of a dispatch that has no effect on it, or hardly fits the net."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ..._notes import Note, warnings_among
from ..._plausible import IDLE_PU, coarse_load
from ..._types import Bools
from ...grid._accounting import net_notes
from ...grid._tables import Net, flags, notes_on_rows, numbers
from ._study import Study

_OF_DISPATCHED_UNITS = ("min_p_mw", "max_p_mw", "cp1_eur_per_mw")


def input_notes(study: Study, net: Net, ambient: object) -> Iterator[Note]:
    """``net`` is the user's own, with its controllers."""
    security = study.settings.security
    named = [security.short_time_factor] if security else []
    taps = study.settings.taps
    yield from net_notes(net, ac=bool(study.settings.ac), taps=taps, also_used=[*map(str, named)])
    if taps and not (study.tap_control or study.network.taps):
        lacking = "tap controller in service" if taps == "control" else "tap changer with a range"
        yield Note("unused_option", f'taps="{taps}" has no effect: the net has no {lacking}.')
    for series in (*study.profiles.frames.values(), ambient):
        yield from warnings_among(getattr(series, "attrs", {}).get("notes", ()))
    for table, column in study.profiles.frames:
        unused = study.profiles.covers(table, column) & _ignores(study, table, column)
        cause = f"the profile of {column} has no effect, as {_why(table, column)}."
        yield from notes_on_rows(net, table, unused, "unused_profile", cause)
    options = net.get("user_pf_options") or {}
    if study.settings.ac and options.get("distributed_slack"):
        limited = np.isfinite([numbers(net, "gen", f"{side}_p_mw") for side in ("min", "max")])
        sharing = limited.any(axis=0) & (numbers(net, "gen", "slack_weight", 0.0) > 0)
        cause = "its share of a distributed slack is not held to min_p_mw and max_p_mw."
        yield from notes_on_rows(net, "gen", sharing, "unused_column", cause)
    for column in ("min_vm_pu", "max_vm_pu") if study.settings.ac else ():
        cause = f"{column} is over 2 and is not applied; give it in p.u., not in kV or percent."
        wrong = np.nan_to_num(numbers(net, "bus", column), posinf=0) > 2
        yield from notes_on_rows(net, "bus", wrong, "unused_column", cause)
    yield from _load_notes(study)


def _ignores(study: Study, table: str, column: str) -> Bools:
    frame = study.net[table]
    if table in study.units:
        units = study.units[table]
        priced = table == "gen" and column == "cp1_eur_per_mw"
        fixed = ~units.dispatchable & (column in _OF_DISPATCHED_UNITS and not priced)
        if column in ("p_mw", "scaling"):
            fixed = flags(study.net, table, "slack", False)
        return np.asarray(fixed & (units.node >= 0))
    dynamic = compress(study.transformers.elements, study.transformers.dynamic)
    own = [index for owner, index in dynamic if owner == table]
    return np.asarray(frame.index.isin(own) & (column == "max_loading_percent"))


def _why(table: str, column: str) -> str:
    if column == "max_loading_percent":
        return "a dynamic rating takes its place"
    if column in _OF_DISPATCHED_UNITS:
        return f"the {table} is not dispatched; make it controllable"
    return "a slack supplies whatever is needed"


def _load_notes(study: Study) -> Iterator[Note]:
    covered = study.profiles.covers("load", "p_mw")
    total = np.abs(study.units["load"].wanted_mw[covered]).sum(axis=0)
    own = np.abs(
        numbers(study.net, "load", "p_mw", 0.0) * numbers(study.net, "load", "scaling", 1.0)
    )
    if 0 < total.max() < IDLE_PU * own[covered].sum():
        text = f"The profile of the loads stays under {IDLE_PU:.1%} of their p_mw; check its unit."
        yield Note("implausible_load", text)
    if note := coarse_load(total, study.step_h):
        yield note
