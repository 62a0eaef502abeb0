"""In plain words, what the verdict on a schedule covers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from .._notes import Note
from ..grid.flow._unit_trips import UNIT_TRIP_TABLES


def describe_trips(
    settings: Mapping[str, Any], trips: pd.DataFrame | None, violations: pd.DataFrame
) -> str:
    if trips is None:
        return "N-1 not checked: one trip may overload lines and overheat transformers."
    secured, lost = (trips["secured_h"] > 0).sum(), trips[["lost_load_mw", "lost_generation_mw"]]
    if not secured:
        verdict = "Not N-1 secure: no trip can be secured"
    elif len(violations):
        after = violations["quantity"].str.contains("trip|recovery").sum()
        verdict = f"Not N-1 secure: {len(violations)} limits are exceeded, {after} after a trip"
    else:
        minutes = settings["security"]["reaction_min"]
        verdict = f"N-1 secure for {secured} trips, with {minutes:g} minutes to react"
    if unsecured := len(trips) - secured:
        are = "are" if unsecured > 1 else "is"
        verdict += f"; {unsecured} of the {len(trips)} trips {are} not secured" * bool(secured)
    if cutting := (lost.gt(0).any(axis=1) | (trips["cut_off_h"] > trips["secured_h"])).sum():
        load_mw, generation_mw = lost.max()
        verdict += (
            f". Not covered: {cutting} that cut off up to {load_mw:.4g} MW of load and "
            f"{generation_mw:.4g} MW of generation"
        )
    if settings["security"]["trips"]:
        verdict += ". Only the trips that were named are checked"
    return " ".join([f"{verdict}.", *_further_checks(settings["security"], trips, violations)])


def _further_checks(
    security: Mapping[str, Any],
    trips: pd.DataFrame,
    violations: pd.DataFrame,
) -> Iterator[str]:
    """The outcome of each check that was asked for, and the names of the others."""
    left_out, of_units = [], trips.index.isin(UNIT_TRIP_TABLES, level="table")
    if of_units.any():
        yield (
            f"{of_units.sum()} of the trips are of generators, storage or DC lines; a gen takes "
            "its share of the lost power even beyond its max_p_mw."
        )
    else:
        left_out.append("trips of generators")
    if security.get("recovery"):
        short = violations[violations["quantity"].str.startswith("recovery")]
        if short.empty:
            yield "Lasting ratings are regained after each secured trip without shedding."
        elif (short["quantity"] == "recovery_excess_mw").any():
            yield "After some trips, even shedding does not regain the lasting ratings in time."
        else:
            yield (
                f"Regaining the lasting ratings takes up to {short['worst'].max():.4g} MW of "
                f"shedding, after {len(short)} of the trips."
            )
    else:
        left_out.append("the recovery after the reaction time")
    if band := security.get("voltage_pu"):
        broken = violations["quantity"].isin(["post_trip_vm_pu", "trip_without_ac_solution"]).any()
        verb = "do not stay" if broken else "stay"
        yield f"Voltages after a trip {verb} within {band[0]:g} to {band[1]:g} p.u."
    else:
        yield "Voltages after a trip are not checked."
    if left_out:
        yield f"Not checked: {', and '.join(left_out)}."


def describe_ac(
    settings: Mapping[str, Any], violations: pd.DataFrame, notes: Sequence[Note]
) -> str:
    if not settings.get("ac"):
        return "Not AC checked: voltages and reactive power are left out."
    exceeded = violations["quantity"].isin(["vm_pu", "loading_percent"]).sum()
    if settings["ac"] != "enforce":
        verdict = "AC checked: voltages and currents keep their limits."
        if exceeded:
            verdict = f"AC checked: {exceeded} limits on voltage or current are exceeded."
    elif exceeded:
        verdict = (
            f"AC enforced, but {exceeded} limits are exceeded: a branch without a "
            "max_loading_percent is only checked, against its nameplate."
        )
    else:
        verdict = "AC enforced: voltages keep their limits to 0.001 p.u., and currents to 0.1 %."
    if beyond := violations["quantity"].isin(["p_mw", "q_mvar"]).sum():
        limits = "limit" if beyond == 1 else "limits"
        verdict = f"{verdict[:-1]}, but only with {beyond} {limits} on MW or Mvar exceeded."
    if taps := settings.get("taps"):
        how = "follow their controllers" if taps == "control" else "are optimised"
        verdict = f"{verdict[:-1]}; taps {how}."
    if any(note.code == "controllers" for note in notes):
        verdict = f"{verdict[:-1]}, with the net's controllers not run."
    return verdict
