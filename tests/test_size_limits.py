"""Input that would take hours or all memory is refused, and the refusal states the limit."""

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr

SPEC, LIMITS = dtr.ThermalSpec.preset("ONAF"), dtr.Limits(1.5, hot_spot_c=120)


def weather(steps):
    return pd.Series(20.0, pd.date_range("2025", periods=steps, freq="min"))


CALLS = {
    "100": lambda: dtr.rating_forecast(SPEC, weather(2), LIMITS, emergency=range(1, 102)),
    "1,000,000 steps": lambda: dtr.rating_forecast(SPEC, weather(1_000_001), LIMITS),
    "50,000,000": lambda: dtr.rating_forecast(
        dict.fromkeys(range(9999), SPEC), weather(9999), LIMITS
    ),
    "is 1,000,000": lambda: dtr.emergency_table(
        SPEC, LIMITS, ambient=np.linspace(0, 40, 2000), prior_loading=np.linspace(0, 1, 2000)
    ),
    "200,000,000": lambda: dtr.forecast_errors(weather(1000).index, 2, members=10**6),
    "years.* 100": lambda: dtr.cases.rts24_profiles(years=10**6),
}


@pytest.mark.parametrize("limit", CALLS)
def test_a_call_that_is_too_large(limit):
    with pytest.raises(dtr.InputError, match=limit):
        CALLS[limit]()


def test_a_toml_key_of_thousands_of_parts(tmp_path):
    (file := tmp_path / "spec.toml").write_text("a." * 5000 + "b = 1\n")
    with pytest.raises(dtr.InputError, match="over 16 parts"):
        dtr.read_spec(file)
