"""A dispatch without a stored state starts from the load that was there, whatever relieves it."""

import numpy as np
import pandapower as pp
import pytest
from small_nets import add_gen, fine_replay, frame, hours, load_profile, substation

import pandapower_dtr as dtr

SPEC = dtr.ThermalSpec.preset("distribution")
LIMITS = dtr.Limits(loading=2, hot_spot_c=120)
PEAK_MW = np.array([11] + [16] * 4 + [5] * 3)


def with_storage(net):
    limits = {"min_p_mw": -10, "max_p_mw": 10, "min_e_mwh": 0}
    pp.create_storage(net, 1, 0, 10, soc_percent=100, controllable=True, **limits)


RELIEFS = {
    "shedding": lambda net: None,
    "a dear generator": lambda net: add_gen(net, 1, 20, 200),
    "storage": with_storage,
    "curtailment": lambda net: dtr.add_curtailment(net, 0, 1, incentive_per_mwh=100),
}


@pytest.mark.parametrize("relief", [*RELIEFS, "sun"])
def test_relief_in_the_first_row_buys_no_cold_start(relief):
    net, profiles = substation(SPEC, LIMITS), load_profile(PEAK_MW)
    if relief == "sun":
        pp.create_sgen(net, 1, 0, controllable=True)
        profiles = {**load_profile(0 * PEAK_MW), ("sgen", "p_mw"): frame(PEAK_MW)}
    else:
        RELIEFS[relief](net)
    result = dtr.dispatch(net, profiles, 20, losses=False)
    true = fine_replay(SPEC, result, 20, state=dtr.ThermalState.steady(SPEC, 1.1, 20))
    assert true.hot_spot_peak_c.max() == pytest.approx(120, abs=0.1)
    assert result.summary().aged_h == pytest.approx(true.aged_h.sum(), rel=1e-3)


@pytest.mark.parametrize("strategy", ["str", "dtr", "dtr_plus"])
def test_every_strategy_starts_from_the_same_load(strategy):
    result = dtr.dispatch(substation(SPEC, LIMITS), load_profile(PEAK_MW), 20, strategy, False)
    assert result.transformers.start_loading_pu.iloc[0] == pytest.approx(1.1)


def test_the_start_is_the_ac_current():
    net = substation(SPEC, LIMITS)
    net.load[["p_mw", "q_mvar"]] = 8.0, 5.0
    result = dtr.dispatch(net, load_profile([8, 16, 16]), 20, ac=True)
    pp.runpp(net, numba=False)
    expected = net.res_trafo.loading_percent[0] / 100
    assert result.transformers.start_loading_pu.iloc[0] == pytest.approx(expected, rel=1e-4)


def test_a_first_row_beyond_the_rating_starts_at_the_limit_and_says_so():
    with pytest.warns(dtr.StudyWarning, match="first row loads trafo 0 more"):
        result = dtr.dispatch(substation(SPEC, LIMITS), load_profile([16] * 4), 20, losses=False)
    start = dtr.ThermalState.steady(SPEC, result.transformers.start_loading_pu.iloc[0], 20)
    assert start.hot_spot_c == pytest.approx(120, abs=0.05)


@pytest.mark.parametrize("freq", ["h", "15min"])
def test_a_spent_budget_leaves_a_net_that_can_go_on(freq):
    net = substation(SPEC, dtr.Limits(2, 140, 115, 1), thermal={"start_loading_pu": 0.3})
    index = hours(16, freq)
    first = dtr.dispatch(net, load_profile([3] * 13 + [20] * 3, index), 20, "dtr_plus", False)
    later = dtr.dispatch(first.final_net(), load_profile([5] * 16, index), 20, "dtr_plus", False)
    assert first.summary().hot_spot_max_c > 110
    assert later.violations.empty
