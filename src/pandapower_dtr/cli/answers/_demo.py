"""The RTS-24 comparison, and sample files for the other commands."""

from pathlib import Path

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._files import atomic_path
from ...io.results._spreadsheets import write_table
from .._console import Answer, tell
from ..inputs._arguments import Given, pick
from ._network_commands import describe

_SAMPLE_DAYS, _FORECAST_DAYS = 28, 10
_STUDY = """\
# Run with: pandapower-dtr run study.toml
# The keys are the options in: pandapower-dtr compare --help-all
command = "compare"
net = "rts24.json"
profiles = "profiles"
ambient = "weather.csv"
days = 2
out = "study.zip"
report = "study.html"
"""


def demo(given: Given) -> Answer:
    folder = given.get("out", Path("dtr-demo"))
    tell("Building the IEEE RTS-24", given["progress"])
    net = dtr.cases.rts24(**pick(given, "mva"))
    profiles, ambient = dtr.cases.rts24_profiles(days=given.get("days", 7))
    results = dtr.compare(net, profiles, ambient, progress=given["progress"])
    answer = describe(results, {"out": folder / "result.zip", "report": folder / "report.html"})
    _write_samples(folder / "samples")
    answer["files"]["samples"] = folder / "samples"
    return answer


def _write_samples(folder: Path) -> None:
    """Files that are there already may have been edited, and are kept."""
    import pandapower

    for name, table in _sample_tables().items():
        if not (folder / name).exists():
            write_table(table.round(4), folder / name)
    for name, text in (
        ("rts24.json", pandapower.to_json(dtr.cases.rts24())),
        ("two_units.json", pandapower.to_json(dtr.cases.two_unit_substation())),
        ("study.toml", _STUDY),
    ):
        if not (folder / name).exists():
            with atomic_path(folder / name) as scratch:
                scratch.write_text(text, encoding="utf-8")


def _sample_tables() -> dict[str, pd.DataFrame]:
    profiles, ambient = dtr.cases.rts24_profiles(days=_SAMPLE_DAYS)
    station = dtr.cases.sample_substation(days=_SAMPLE_DAYS)
    # The "measured" oil is simulated: a unit that runs hotter than its preset, and sensor noise.
    hotter = dtr.ThermalSpec.preset("distribution", top_oil_rise_k=60, tau_oil_min=210)
    oil = dtr.simulate(hotter, station["loading_pu"], station["ambient_c"])["top_oil_c"]
    oil += np.random.default_rng(0).normal(0, 0.3, len(oil))
    ahead = dtr.cases.sample_substation(_SAMPLE_DAYS + _FORECAST_DAYS)["ambient_c"][len(station) :]
    sizes = pd.Series({"Mill Road": 250, "Harbour": 315, "School": 400, "Market": 630})
    plates = {"rated_kva": sizes, "rated_kv": 0.4, "preset": "distribution"}
    fleet = pd.DataFrame(plates).rename_axis("name")
    units, _ = dtr.cases.two_unit_substation_profiles(
        dtr.cases.two_unit_substation(), days=_SAMPLE_DAYS
    )
    return {
        **{
            f"{folder}/{'.'.join(key)}.csv": frame
            for folder, own in (("profiles", profiles), ("two_units", units))
            for key, frame in own.items()
            if frame.shape[1]
        },
        "weather.csv": ambient.to_frame("ambient_c"),
        "substation.csv": station[["load_kva", "ambient_c"]].assign(top_oil_c=oil),
        "forecast.csv": ahead.to_frame(),
        "fleet.csv": fleet,
        "fleet_loads.csv": pd.DataFrame({f"{n} [kVA]": station["load_kva"] for n in sizes.index}),
    }
