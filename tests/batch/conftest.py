import pandapower as pp
import pandas as pd
import pytest

import pandapower_dtr as dtr


@pytest.fixture(scope="session")
def import_case():
    """Cheap power behind a 40 MVA transformer, dear power beside a load of 60 MW, for 6 hours."""
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_transformer(net, high, low, "40 MVA 110/20 kV", max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, high), "ext_grid", 10)
    local = pp.create_sgen(net, low, 0, min_p_mw=0, max_p_mw=50, controllable=True)
    pp.create_poly_cost(net, local, "sgen", 100)
    pp.create_load(net, low, 60)
    limits = dtr.Limits(loading=2, hot_spot_c=98)
    dtr.add_thermal_model(net, 0, dtr.ThermalSpec.preset("OD"), limits)
    times = pd.date_range("2025-01-01", periods=6, freq="h")
    return net, {("load", "p_mw"): pd.DataFrame({0: 60.0}, times)}, times
