"""Files written by earlier releases. They are never written again: a change must migrate them."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import pandapower as pp
import pandapower.timeseries as ts
import pytest
from stored_studies import (
    DISPATCHES,
    dispatched,
    dispatched_case,
    pickled,
    screened,
    simulated,
    swept,
)

import pandapower_dtr as dtr

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


@pytest.fixture(params=["release_1", "release_2", "release_3"])
def stored(request):
    return FIXTURES / request.param


@pytest.fixture
def figures(stored):
    return json.loads((stored / "figures.json").read_text(encoding="utf-8"))


@pytest.fixture
def net(stored):
    return pp.from_json(str(stored / "net.json"))


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


@pytest.mark.parametrize("name", DISPATCHES)
def test_a_half_finished_dispatch_goes_on(stored, figures, net, name, tmp_path):
    if name == "hooked" and sys.version_info[:2] != (3, 11):
        pytest.skip("a hook is known by its bytecode, which each Python version writes anew")
    folder = shutil.copytree(stored / f"checkpoint_{name}", tmp_path / "saved")
    before = contents(folder)
    result = dispatched(net, name, checkpoint=folder)
    assert contents(folder).items() > before.items()
    hot_spot = result["trafo", "hot_spot_c"][0].tolist()
    assert hot_spot[:4] == pytest.approx(figures[name]["hot_spot_c"][:4])
    assert result.complete
    unchecked = name == "priced_ac" and stored.name != "release_3"
    assert ("earlier_release" in {note.code for note in result.notes}) == unchecked
    assert result.converged
    assert result.windows.optimality_gap.isna().tolist() == [True, False]
    assert result.cost == pytest.approx(figures[name]["cost"], rel=2e-3)


def test_a_fleet_is_not_screened_again(stored, figures, tmp_path):
    folder = shutil.copytree(stored / "checkpoint_fleet", tmp_path / "saved")
    before = contents(folder)
    assert screened(checkpoint=folder).ranking.hot_spot_max_c.to_dict() == figures["fleet"]
    assert contents(folder) == before


def test_a_sweep_is_not_solved_again(stored, figures, net, tmp_path):
    folder = shutil.copytree(stored / "checkpoint_sweep", tmp_path / "saved")
    before = contents(folder)
    assert swept(net, checkpoint=folder).cost.tolist() == figures["sweep"]
    assert contents(folder) == before


def test_a_saved_result_opens_whole(stored, figures):
    result = dtr.load_result(stored / "result.zip")
    assert result.cost == figures["priced_ac"]["cost"]
    assert result["trafo", "hot_spot_c"][0].tolist() == figures["priced_ac"]["hot_spot_c"]
    assert dtr.get_thermal_model(result.final_net(), 0).state.age_h == 8
    assert ({note.code for note in result.notes} == {"uncoded"}) == (stored.name != "release_3")
    assert result.converged is None


@pytest.mark.parametrize("read", [pp.from_json, dtr.read_net])
def test_a_saved_controller_runs(stored, figures, read):
    net = read(str(stored / "net_with_controller.json"))
    ts.OutputWriter(net, log_variables=[("res_bus", "vm_pu")])
    ts.run_timeseries(net, range(8), verbose=False, numba=False)
    hot_spot = net.controller.object[0].results(net)["trafo", "hot_spot_c"][0]
    assert hot_spot.tolist() == pytest.approx(figures["controller"])


def test_a_half_finished_dispatch_of_a_matpower_case_goes_on(stored, figures, tmp_path):
    folder = shutil.copytree(stored / "checkpoint_case", tmp_path / "saved")
    before = contents(folder)
    result = dispatched_case(checkpoint=folder)
    assert contents(folder).items() > before.items()
    assert result.complete
    assert result.steps.cost.tolist()[:4] == pytest.approx(figures["case"][:4])
    codes = {note.code for note in result.notes}
    assert ("earlier_release" in codes) == (stored.name != "release_3")


def test_pickled_specs_states_and_limits_open_and_work(stored):
    old, new = pickle.loads((stored / "objects.pickle").read_bytes()), pickled()
    assert (old["specs"], old["others"]) == (new["specs"], new["others"])
    for spec, state, today in zip(old["specs"], old["states"], new["states"], strict=True):
        hot_spot = simulated(spec, state).hot_spot_c
        assert hot_spot.tolist() == pytest.approx(simulated(spec, today).hot_spot_c.tolist())
