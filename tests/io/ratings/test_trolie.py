import json

import numpy as np
import pandas as pd
import pytest

from pandapower_dtr import InputError, StudyWarning, ThermalSpec, ThermalState
from pandapower_dtr.io.ratings._rating_files import write_ratings
from pandapower_dtr.io.ratings._trolie import write_trolie
from pandapower_dtr.planning.ratings._forecast import rating_forecast
from pandapower_dtr.planning.ratings._forecast_fallback import ambient_ratings

ONAF = ThermalSpec.preset("ONAF")
NAMED = {"provider": "UTILITY-A", "resource_id": "T1"}


def forecast(spec=ONAF, start="2025-11-02", zone="America/Chicago", periods=4, **options):
    index = pd.date_range(start, periods=periods, freq="h", tz=zone)
    ambient = pd.Series(np.linspace(25, 20, periods), index)
    return rating_forecast(spec, ambient, **{"rated_mva": 40, "rated_kv": 110} | options)


def proposal(tmp_path, found, **options):
    write_trolie(found, tmp_path / "p.json", **NAMED | options)
    return json.loads((tmp_path / "p.json").read_text())


def spans(written):
    periods = written["ratings"][0]["periods"]
    return [(period["period-start"][11:], period["period-end"][11:]) for period in periods]


def test_periods_over_both_clock_changes(tmp_path):
    assert spans(proposal(tmp_path, forecast(periods=3))) == [
        ("00:00:00-05:00", "01:00:00-05:00"),
        ("01:00:00-05:00", "01:00:00-06:00"),
        ("01:00:00-06:00", "02:00:00-06:00"),
    ]
    spring = forecast(start="2025-03-09 07:00", zone="UTC", periods=1)
    written = proposal(tmp_path, spring, timezone="America/Chicago")
    assert spans(written) == [("01:00:00-06:00", "03:00:00-05:00")]


def test_a_row_left_out_does_not_stretch_the_one_before(tmp_path):
    written = proposal(tmp_path, forecast(zone="UTC").iloc[::2])
    assert spans(written)[0] == ("00:00:00+00:00", "01:00:00+00:00")


def test_the_shape_of_the_published_example(tmp_path, reference_data):
    def keys(node):
        if isinstance(node, dict):
            return {key: keys(own) for key, own in node.items() if key != "alternate-identifiers"}
        return [keys(node[0])] if isinstance(node, list) else isinstance(node, str)

    example = json.loads((reference_data / "trolie/forecast_proposal_example.json").read_text())
    written = proposal(tmp_path, forecast())
    assert keys(written) == keys(example)
    durations = "default-emergency-durations"
    assert written["proposal-header"][durations] == example["proposal-header"][durations]


@pytest.mark.parametrize(("unit", "suffix", "digit"), [("mva", "mva", 1e-4), ("amps", "a", 0.1)])
def test_a_fleet_is_rounded_down(tmp_path, unit, suffix, digit):
    found = forecast({"b": ONAF, "a": ThermalSpec.preset("OD")}, rated_mva={"a": 25, "b": 63})
    written = proposal(tmp_path, found, resource_id=None, unit=unit)
    assert [own["resource-id"] for own in written["ratings"]] == ["b", "a"]
    for own in written["ratings"]:
        limits = [
            [
                p["continuous-operating-limit"][unit],
                p["emergency-operating-limits"][1]["limit"][unit],
            ]
            for p in own["periods"]
        ]
        exact = [found[f"{r}_{suffix}", own["resource-id"]] for r in ("normal", "emergency_30_min")]
        lost = np.transpose(exact) - limits
        assert ((lost > -1e-10) & (lost < digit)).all()


@pytest.mark.parametrize(
    ("made", "options", "message"),
    [
        ({}, {"provider": "Utility"}, "3 to 10 capital"),
        ({}, {"provider": "ABC\n"}, "3 to 10 capital"),
        ({}, {"resource_id": None}, "give resource_id"),
        ({}, {"resource_id": "x" * 251}, "1 to 250 characters"),
        ({"spec": {"a": ONAF, "b": ONAF}}, {}, "used twice"),
        ({}, {"duration_names": {30: "ste30"}}, "3 to 10 letters"),
        ({}, {"duration_names": {30: "lte"}}, "used twice"),
        ({"emergency": [60]}, {}, "duration_names"),
        ({"emergency": []}, {}, "1 to 10 emergency durations"),
        ({"emergency": range(1, 12)}, {}, "1 to 10 emergency durations"),
        ({"emergency": [1441]}, {}, "up to 1440"),
        ({"emergency": [7.5]}, {}, "whole minutes"),
        ({"periods": 301}, {}, "1 to 300 periods"),
        ({"start": "2025-01-01 00:00:00.5"}, {}, "whole seconds"),
        ({"zone": None}, {}, "times with a zone"),
        ({"zone": None}, {"timezone": "America/Chicago"}, "cannot be put in the zone"),
        ({"rated_mva": 0.4}, {}, 'unit="amps"'),
        ({"rated_a": 90_000}, {"unit": "amps"}, "1 to 100,000"),
        ({"rated_kv": None}, {"unit": "amps"}, "give the forecast rated_a"),
    ],
)
def test_what_the_schema_refuses_leaves_the_file_alone(tmp_path, made, options, message):
    path = tmp_path / "p.json"
    path.write_text("before")
    with pytest.raises(InputError, match=message):
        write_trolie(forecast(**made), path, **NAMED | options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["before"]


@pytest.mark.parametrize(("name", "read"), [("r.csv", pd.read_csv), ("r.xlsx", pd.read_excel)])
def test_tables_are_rounded_down_and_keep_their_notes(tmp_path, name, read):
    states = {"b": None, "a": ThermalState.steady(ONAF, 1.3, 25)}
    with pytest.warns(StudyWarning):
        found = forecast({"b": ONAF, "a": ONAF}, state=states)
    write_ratings(found, tmp_path / name)
    table = read(tmp_path / name)
    assert table.transformer.tolist() == [*"bbbbaaaa"]
    assert (found["normal_pu"].T.to_numpy().ravel() - table.normal_pu).between(0, 1e-4).all()
    assert table.notes[0].startswith("a: the hot spot is already over")
    assert len(table.filter(["time", "utc_offset_h"]).drop_duplicates()) == 4
    write_ratings(ambient_ratings(ONAF, [-30]), tmp_path / name)
    assert read(tmp_path / name).iloc[0, :3].tolist() == [-30, 1.5, "loading"]


def test_a_unit_rated_at_0_need_not_cost_the_fleet_its_proposal(tmp_path):
    hot = ThermalState(top_oil_c=140, winding_k=40, oil_flow_k=20)
    with pytest.warns(StudyWarning):
        found = forecast({"A": ONAF, "B": ONAF}, state={"A": None, "B": hot})
    with pytest.raises(InputError):
        proposal(tmp_path, found, resource_id=None)
    with pytest.warns(StudyWarning, match="B: left out"):
        written = proposal(tmp_path, found, resource_id=None, skip_unrated=True)
    assert [each["resource-id"] for each in written["ratings"]] == ["A"]
