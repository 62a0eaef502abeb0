import numpy as np
import pandapower as pp
import pytest

import pandapower_dtr as dtr


@pytest.fixture(scope="module")
def net():
    return dtr.cases.finnish_system()


def test_ratings_and_households_are_the_papers(net):
    assert net.trafo.sn_mva.tolist() == [40] + [1.6] * 16
    households = net.load.groupby("type").households.sum().to_dict()
    assert households == {"appliances": 1800, "DE": 673, "GSHP": 109, "STORE": 58}
    secondary = dtr.get_thermal_model(net, 4).spec
    assert dtr.ThermalState.steady(secondary, 1, 0).hot_spot_c == pytest.approx(80)
    assert (secondary.x, secondary.y, secondary.tau_oil_min) == (0.8, 1.6, 155)


def test_the_primary_keeps_its_calibration_to_table_iv():
    """Its data was fitted to these figures, so this guards the fit and validates nothing."""
    spec = dtr.get_thermal_model(dtr.cases.finnish_system(unit_exponents=True), 0).spec
    for peak, published in ((1.0, 37), (1.4, 80), (1.62, 110), (1.85, 146), (2.0, 173)):
        hot_spot = dtr.ThermalState.steady(spec, peak, -14).hot_spot_c
        assert hot_spot == pytest.approx(published, abs=2.5)


def test_unit_exponents_give_the_shape_of_table_vi():
    # Nothing is fitted here. At n = m = 1 the model is linear in the squared load, so on one
    # profile each scenario gains the same share of its steady rise, whatever the weather.
    spec = dtr.get_thermal_model(dtr.cases.finnish_system(unit_exponents=True), 4).spec
    peaks, published = [1, 1.25, 1.48, 1.65, 1.75, 1.92], np.array([45, 76, 110, 141, 160, 195])
    steady = np.array([dtr.ThermalState.steady(spec, peak, 0).hot_spot_c for peak in peaks])
    share = (published[-1] - published[0]) / (steady[-1] - steady[0])
    assert share < 1
    # The table rounds to 1 K and 0.01 p.u., which is up to 1 K more.
    assert published - published[0] == pytest.approx(share * (steady - steady[0]), abs=1.5)


def test_profiles_peak_at_the_nets_values_and_a_part_equals_the_year(net):
    year, ambient = dtr.cases.finnish_system_profiles(net)
    part, _ = dtr.cases.finnish_system_profiles(net, days=2, first_day=10)
    assert year["load", "p_mw"].max().tolist() == pytest.approx(net.load.p_mw.tolist())
    assert part["load", "p_mw"].equals(year["load", "p_mw"].iloc[240:288])
    assert ambient.min() < -20 < 0 < ambient.mean() < 6
    assert "synthetic" in net.name


def test_it_solves_in_ac_and_dispatches_without_moving_anything(net):
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.min() > 0.95
    result = dtr.dispatch(net, *dtr.cases.finnish_system_profiles(net, days=1), losses=False)
    assert result["load", "moved_mw"].to_numpy().sum() == pytest.approx(0, abs=1e-9)
