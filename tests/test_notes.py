import pickle
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest
from small_nets import load_profile, substation

import pandapower_dtr as dtr
from pandapower_dtr._note_codes import SEVERITY_OF
from pandapower_dtr._notes import merged


def noted_result():
    net = substation("ONAF")
    net.trafo["max_current_a"] = 40.0
    with dtr.collect_notes(silence=True):
        return dtr.dispatch(net, load_profile([5, 30]), 20)


def details(notes):
    return [note.to_dict() for note in notes]


def test_a_note_is_text_with_a_code_a_severity_and_elements():
    notes = {note.code: note for note in noted_result().notes}
    unused = notes["unused_column"]
    assert isinstance(unused, str)
    assert "max_current_a" in unused
    assert (unused.severity, unused.elements) == ("not_modelled", (("trafo", 0),))
    assert notes["load_shed"].severity == "assumption"


def test_notes_survive_saving_and_pickling(tmp_path):
    result = noted_result()
    saved = dtr.load_result(dtr.save_result(result, tmp_path / "result.zip"))
    assert details(saved.notes) == details(result.notes)
    assert details(pickle.loads(pickle.dumps(result.notes))) == details(result.notes)


def test_a_code_from_a_later_release_is_no_mere_assumption():
    assert dtr.Note("not_known_yet", "something").severity == "warning"


def test_only_the_named_codes_are_silenced():
    with (
        pytest.warns(dtr.StudyWarning) as raised,
        dtr.collect_notes(silence=["implausible_value"]) as notes,
    ):
        dtr.steady_state(dtr.ThermalSpec.preset("ONAF", tau_oil_min=9000), 0.001, 20)
    assert [note.code for note in notes] == ["implausible_value", "implausible_load"]
    assert [each.message.note.code for each in raised] == ["implausible_load"]
    assert raised[0].filename == __file__


def test_a_misspelt_code_is_refused():
    with pytest.raises(dtr.InputError, match="unused_column"), dtr.collect_notes("unused_colum"):
        pass


def test_an_assumption_raises_no_warning():
    with warnings.catch_warnings(action="error", category=dtr.StudyWarning):
        result = dtr.dispatch(substation(), load_profile([5]), 20)
    assert [note.code for note in result.notes] == ["no_thermal_model"]


def test_a_note_on_several_units_quotes_the_worst():
    over = {"A": 0.2, "B": 31, "C": 4}
    (note,) = merged({n: [dtr.Note("late_coolers", f"{k} K", excess=k)] for n, k in over.items()})
    assert (note, note.elements) == ("B: 31 K; likewise C, A", ("B", "C", "A"))


def test_a_fleet_quotes_the_unit_that_is_furthest_beyond_its_fit():
    fitted = {
        n: dtr.ThermalSpec.preset("ONAF", seen_loading_pu=k) for n, k in (("A", 0.6), ("B", 0.2))
    }
    weather = pd.Series(20.0, pd.date_range("2025", periods=2, freq="h"))
    with dtr.collect_notes(silence=True) as notes:
        dtr.rating_forecast(fitted, weather, dtr.Limits(hot_spot_c=120))
    (note,) = (note for note in notes if note.code == "beyond_fit")
    assert note.elements == ("B", "A")
    assert "0.20 p.u." in note


def test_the_codes_in_the_source_are_those_in_the_list():
    package = Path(dtr.__file__).parent
    files = (file for file in package.rglob("*.py") if file.name != "_note_codes.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    assert set(re.findall(r'\b(?:Note|warn)\(\s*"(\w+)"', source)) <= set(SEVERITY_OF)
    assert [code for code in SEVERITY_OF if f'"{code}"' not in source] == []
