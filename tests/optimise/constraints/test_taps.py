"""Taps that move, held to pandapower's controllers and to a search of all positions."""

import copy
import shutil

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from small_nets import frame, load_profile, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
TAPS = {
    "tap_side": "hv", "tap_neutral": 0, "tap_min": -6, "tap_max": 6, "tap_pos": 0,
    "tap_step_percent": 1.5, "tap_changer_type": "Ratio",
}  # fmt: skip


def tapped(spec=None, units=1):
    net = substation(spec, None, 10, units, spec and {"start_loading_pu": 0.5}, **TAPS)
    net.load["q_mvar"] = 5.0
    return net


def solar_feeder():
    """10 MW of sun at the end of a line, whose voltage it raises above 1.03 p.u."""
    net = tapped()
    net.load[["p_mw", "q_mvar"]] = 0.5, 0.0
    far = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, 1, far, 10, 0.3, 0.1, 0, 1)
    pp.create_sgen(net, far, 9, controllable=True)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.95, 1.03
    return net


@pytest.mark.parametrize("kind", ["discrete", "continuous", "three windings"])
def test_controllers_give_the_positions_of_pandapower(kind):
    net, table, demand = tapped(), "trafo", [2, 9, 11, 6, 1]
    if kind == "three windings":
        net.trafo["in_service"], table = False, "trafo3w"
        pp.create_transformer3w(net, 0, 1, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
        net.trafo3w["tap_changer_type"], demand = "Ratio", [4 * each for each in demand]
        DiscreteTapControl(net, 0, 0.99, 1.01, side="mv", element="trafo3w")
    elif kind == "discrete":
        DiscreteTapControl(net, 0, 0.99, 1.02)
    else:
        ContinuousTapControl(net, 0, 1.01, tol=1e-5)
    result = dtr.dispatch(net, load_profile(demand), 20, "str", ac=True, taps="control", window_h=2)
    assert net[table].tap_pos.tolist() == [0]
    assert "controllers" not in {note.code for note in result.notes}
    for time in result.steps.index:
        net.load[["p_mw", "q_mvar"]] = result.net_at(time).load[["p_mw", "q_mvar"]]
        pp.runpp(net, run_control=True, numba=False)
        assert result.net_at(time)[table].tap_pos[0] == pytest.approx(
            net[table].tap_pos[0], abs=2e-3
        )
        assert result["bus", "vm_pu"].at[time, 1] == pytest.approx(net.res_bus.vm_pu[1], abs=1e-4)
    assert result[table, "tap_pos"][0].nunique() > 1


def test_the_fewest_steps_that_avoid_curtailment_are_chosen():
    net = solar_feeder()
    assert dtr.dispatch(net, {}, ac="enforce").summary().curtailed_mwh > 2
    result = dtr.dispatch(net, {}, losses=False, ac="enforce", taps="optimise")

    def keeps_the_band(position):
        net.trafo["tap_pos"] = position
        pp.runpp(net, numba=False)
        return net.res_bus.vm_pu.between(0.95, 1.03).all()

    assert result["trafo", "tap_pos"].iloc[0, 0] == min(
        filter(keeps_the_band, range(-6, 7)), key=abs
    )
    assert result.summary().curtailed_mwh == pytest.approx(0, abs=1e-6)
    assert dtr.verify(result).empty


def test_a_tap_moves_only_for_a_gain():
    sun = {("sgen", "p_mw"): frame([0, 1, 2, 1])}
    result = dtr.dispatch(solar_feeder(), sun, ac="enforce", taps="optimise")
    assert result["trafo", "tap_pos"][0].tolist() == [0] * 4


def test_a_tap_can_be_the_only_way_to_keep_a_voltage():
    net = solar_feeder()
    net.sgen["controllable"] = False
    with pytest.raises(dtr.InfeasibleError, match="max_vm_pu"):
        dtr.dispatch(net, {}, ac="enforce")
    assert dtr.dispatch(net, {}, ac="enforce", taps="optimise").violations.empty


@pytest.mark.parametrize("strategy", ["str", "dtr"])
def test_the_losses_at_each_position_heat_the_unit(strategy):
    losses = {"tap_load_loss_kw": {-6: 70, 0: 50, 6: 45}, "rated_tap": 0}
    spec = dtr.changed_spec(dtr.ThermalSpec.preset("ONAF"), **losses)
    net = tapped(spec)
    DiscreteTapControl(net, 0, 1.0, 1.02)
    result = dtr.dispatch(net, load_profile([3, 9, 14, 14]), 30, strategy, ac=True, taps="control")
    loading, tap = result["trafo", "loading_percent"][0] / 100, result["trafo", "tap_pos"][0]
    state = dtr.ThermalState.steady(spec, 0.5, 30)
    expected = dtr.simulate(spec, loading, 30, state=state, tap=tap).hot_spot_peak_c
    assert result["trafo", "hot_spot_peak_c"][0].tolist() == pytest.approx(expected.tolist())
    assert expected.max() > dtr.simulate(spec, loading, 30, state=state).hot_spot_peak_c.max() + 5
    assert dtr.verify(result).empty


@pytest.mark.parametrize("taps", ["control", "optimise"])
def test_positions_resume_and_are_saved(tmp_path, taps):
    net, sun = solar_feeder(), {("sgen", "p_mw"): frame([0, 9, 9, 0])}
    DiscreteTapControl(net, 0, 0.96, 0.98)

    def run(folder):
        options = {"ac": "enforce", "taps": taps, "window_h": 2, "checkpoint": tmp_path / folder}
        return dtr.dispatch(copy.deepcopy(net), sun, **options)

    whole = run("whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "part")
    (tmp_path / "part" / "window-000001.npz").unlink()
    loaded = dtr.load_result(dtr.save_result(run("part"), tmp_path / "result.zip"))
    pd.testing.assert_frame_equal(loaded["trafo", "tap_pos"], whole["trafo", "tap_pos"])
    assert loaded.net_at(loaded.steps.index[2]).trafo.tap_pos[0] >= 2
    if taps == "control":
        net.controller.object[0].vm_upper_pu = 0.99
        with pytest.raises(dtr.InputError, match="changed"):
            run("whole")


@pytest.mark.slow
def test_hosting_capacity_gains_from_the_taps():
    net = solar_feeder()
    net.sgen["in_service"] = False
    DiscreteTapControl(net, 0, 0.96, 0.98)
    options = {"kind": "generation", "strategy": "str", "ac": "enforce"}
    added_mw = dtr.hosting_capacity(net, {}, 20, 2, taps="control", **options).added_mw
    pp.create_sgen(net, 2, added_mw)
    pp.runpp(net, run_control=True, numba=False)
    assert net.trafo.tap_pos[0] == 2
    assert net.res_bus.vm_pu[2] == pytest.approx(1.03, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"taps": "control"}, "needs ac=True"),
        ({"taps": "optimise", "ac": True}, 'needs ac="enforce"'),
        ({"taps": "auto", "ac": True}, "control"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(dtr.InputError, match=words):
        dtr.dispatch(tapped(), {}, **options)


@pytest.mark.parametrize("taps", ["control", "optimise"])
def test_taps_that_cannot_move_are_reported(taps):
    net = tapped()
    net.trafo["tap_changer_type"] = np.nan
    with pytest.warns(dtr.StudyWarning, match="tap"):
        dtr.dispatch(net, {}, ac="enforce", taps=taps)
