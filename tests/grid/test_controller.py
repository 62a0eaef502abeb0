import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from small_nets import hours, substation

import pandapower_dtr as dtr

SPEC = dtr.ThermalSpec.preset("ONAF")
LOAD = [4.0, 9.0, 13.0, 2.0]
AMBIENT = pd.Series([5.0, 8, 12, 9], hours(4, "30min", tz="Europe/Berlin"))


def driven_net():
    net = substation(SPEC)
    net.load.q_mvar = 2.0
    ConstControl(
        net, "load", "p_mw", [0], profile_name=[0], data_source=DFData(pd.DataFrame({0: LOAD}))
    )
    return net


@pytest.fixture(scope="module")
def expected():
    net, loading = substation(), []
    for power in LOAD:
        net.load[["p_mw", "q_mvar"]] = [power, 2.0]
        pp.runpp(net, numba=False)
        loading.append(net.res_trafo.loading_percent[0] / 100)
    return dtr.simulate(SPEC, pd.Series(loading, AMBIENT.index), AMBIENT)


@pytest.mark.parametrize("ambient", [AMBIENT, AMBIENT.to_frame(0)])
@pytest.mark.parametrize("logged", ["loading_percent", "hot_spot_peak_c"])
def test_controller_follows_a_time_series_twice(expected, logged, ambient):
    net = driven_net()
    controller = dtr.ThermalController(net, ambient)
    for _ in range(2):
        writer = OutputWriter(net, log_variables=[("res_trafo", logged)])
        run_timeseries(net, range(4), verbose=False, numba=False)
        for column in expected:
            np.testing.assert_allclose(
                controller.results(net)["trafo", column][0], expected[column], rtol=1e-6
            )
    if logged in expected:
        np.testing.assert_allclose(
            writer.output[f"res_trafo.{logged}"][0], expected[logged], rtol=1e-6
        )


def test_controller_survives_saving(expected):
    net = driven_net()
    dtr.ThermalController(net, AMBIENT)
    run_timeseries(net, range(2), verbose=False, numba=False)
    del net["output_writer"]
    net = pp.from_json_string(pp.to_json(net))
    run_timeseries(net, range(4), verbose=False, numba=False)
    result = net.controller.object[1].results(net)
    np.testing.assert_allclose(result["trafo", "aged_h"][0], expected.aged_h, rtol=1e-6)


def test_a_skipped_step_is_refused():
    net = driven_net()
    dtr.ThermalController(net, 20, times=AMBIENT.index)
    with pytest.raises(dtr.InputError, match="skips"):
        run_timeseries(net, [0, 2], verbose=False, numba=False)


def test_logged_results(expected):
    net = driven_net()
    writer = OutputWriter(net, log_variables=[("res_trafo", "loading_percent")])
    run_timeseries(net, range(4), verbose=False, numba=False)
    result = dtr.simulate_net(net, writer.output, AMBIENT, times=AMBIENT.index)
    np.testing.assert_allclose(result["trafo", "hot_spot_c"][0], expected.hot_spot_c, rtol=1e-6)
    assert result.final_states["trafo", 0].used_life_h == pytest.approx(expected.aged_h.sum())
    with pytest.raises(dtr.InputError, match="not logged for trafo 0"):
        dtr.simulate_net(net, {}, AMBIENT)
