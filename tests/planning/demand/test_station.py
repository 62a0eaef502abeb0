import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr
from pandapower_dtr.planning.demand._station import Station

RATED = pd.Series(1.0, pd.date_range("2025", periods=3, freq="h"))


@pytest.mark.parametrize(
    "limit", [{"loading": 1}, {"hot_spot_c": 98}, {"top_oil_c": 72}, {"ageing_rate": 1}], ids=str
)
def test_a_schedule_beyond_a_limit_is_refused(limit):
    """At 20 °C and rated load, IEC's ONAF unit has 72 and 98 °C and ages at the normal rate."""
    spec = dtr.ThermalSpec.preset("ONAF")
    state = dtr.ThermalState.steady(spec, 1.0, 20)
    station = Station.checked("a test", spec, RATED, 20, dtr.Limits(**limit), state, None)
    assert station.report(np.ones(3))[0].hot_spot_c.tolist() == pytest.approx([98] * 3)
    with pytest.raises(dtr.SolverError, match="in the replay"):
        station.report(np.array([1, 1, 1.02]))
