"""The final check, handed schedules that the optimiser would never make."""

import pytest
from small_nets import load_profile, substation

import pandapower_dtr as dtr
from pandapower_dtr.optimise import _dispatch

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


@pytest.fixture
def judged(monkeypatch):
    """A light day's result, with one of the replay's figures replaced in its last step."""
    joined = _dispatch.joined

    def judge(key, value):
        def tampered(*arguments):
            arrays = joined(*arguments)
            arrays[key][0, -1] = value
            return arrays

        monkeypatch.setattr(_dispatch, "joined", tampered)
        limits = dtr.Limits(1.5, hot_spot_c=120, top_oil_c=105)
        security = dtr.Security(limits=dtr.Limits(1.8, hot_spot_c=140, top_oil_c=115))
        net = substation("ONAF", limits, units=2)
        return dtr.dispatch(net, load_profile([6, 6]), 20, "dtr_plus", security=security)

    return judge


@pytest.mark.parametrize(
    ("key", "quantity", "limit", "beyond"),
    [
        (("thermal", "hot_spot_peak_c"), "hot_spot_c", 120, 0.2),
        (("thermal", "top_oil_peak_c"), "top_oil_c", 105, 0.2),
        (("thermal", "post_trip_hot_spot_c"), "post_trip_hot_spot_c", 140, 0.2),
        (("thermal", "post_trip_top_oil_c"), "post_trip_top_oil_c", 115, 0.2),
        (("thermal", "used_life_h"), "used_life_h", 2, 0.04),
        (("branch", "loading"), "loading_percent", 1.5, 0.002),
        (("branch", "post_trip_loading"), "post_trip_loading_percent", 1.8, 0.002),
    ],
)
def test_a_value_just_beyond_its_limit_is_a_violation(judged, key, quantity, limit, beyond):
    assert judged(key, limit).violations.empty
    result = judged(key, limit + beyond)
    (row,) = result.violations.itertuples()
    scale = 100 if "percent" in quantity else 1
    assert (row.table, row.element, row.quantity, row.hours) == ("trafo", 0, quantity, 1)
    assert (row.limit, row.worst) == pytest.approx((scale * limit, scale * (limit + beyond)))
    assert result.transformers.within_limits.tolist() == [False, True]
    assert "limits_exceeded" in {note.code for note in result.notes}
    assert not (result.secure and "post_trip" in quantity)
