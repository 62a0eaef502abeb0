"""Cooling stages and three windings in the optimisers of demand, held against ``simulate``."""

import numpy as np
import pandas as pd
import pytest
from compound_specs import ONAF, SPECS, fans
from real_units import BOTTOM_OIL
from scipy.optimize import minimize

import pandapower_dtr as dtr

HOURS, HOUR = pd.date_range("2025-06-01", periods=24, freq="h"), np.arange(24)
DEMAND = pd.Series(0.4 + 0.95 * np.exp(-(((HOUR - 16) / 3) ** 2)), HOURS)
HOT, AGEING = dtr.Limits(1.8, 120, 105), dtr.Limits(1.8, 140, 105, 1)
WEAR = dtr.Degradation(capital_cost=8e7, useful_life_h=1e4, threshold_c=88, doubling_h=20)
OFFER = {
    "rated_mva": 40,
    "loads": dtr.Curtailable(share=0.5, incentive_per_mwh=50),
    "degradation": WEAR,
    "time_limit_s": 0.5,
}
PLANS = {
    "shed": dtr.size_flexibility,
    "shift": lambda *case: dtr.size_flexibility(*case, mode="shift"),
    "defer": lambda *case: dtr.defer_load(*case, flexible={4: 0.4}),
    "curtail": lambda *case: dtr.curtail_load(*case, **OFFER),
}


def in_short_steps(spec, loading, before):
    fine = loading.reindex(pd.date_range(HOURS[0], periods=12 * len(loading), freq="5min")).ffill()
    if "Three" in repr(spec):
        fine = pd.DataFrame(dict.fromkeys(("hv", "mv", "lv"), fine))
    return dtr.simulate(spec, fine, 25, state=dtr.steady_state(spec, before, 25))


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize(("name", "scale"), [("hot spot", 1), ("never", 0.65), ("staged three", 1)])
def test_schedules_reach_their_limit_and_keep_it(name, scale, plan):
    spec, demand = SPECS[name], scale * DEMAND
    hot = in_short_steps(spec, PLANS[plan](spec, demand, 25, HOT).loading, demand.iloc[0])
    assert 119 < hot.hot_spot_peak_c.max() < 120.1
    aged = in_short_steps(spec, PLANS[plan](spec, demand, 25, AGEING).loading, demand.iloc[0])
    assert 0.95 * 24 < aged.aged_h.sum() < 24.01


def test_energy_limit_against_slsqp():
    spec, air = SPECS["usual"], pd.Series(25.0, HOURS[:3])
    state = dtr.steady_state(spec, 0.5, 25)

    def room(loading):
        run = dtr.simulate(spec, pd.Series(loading, air.index), air, state=state)
        return 120 - run.hot_spot_peak_c.to_numpy()

    constraint = {"type": "ineq", "fun": room}
    best = minimize(lambda k: -k.sum(), [1.1] * 3, method="SLSQP", constraints=constraint)
    found = dtr.energy_limit(spec, air, HOT, state=state)
    assert found.energy_pu_h == pytest.approx(-best.fun, rel=5e-3)
    assert found.limited_by == "hot_spot_c"


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
@pytest.mark.parametrize("name", ["usual", "never"])
def test_the_largest_margin_and_multiplier_can_be_served(name):
    spec = SPECS[name]
    margin = dtr.shifting_margin(spec, DEMAND, 25, HOT)
    sweep = dtr.flexibility_sweep(spec, DEMAND, 25, HOT, [margin, margin + 0.02], mode="shift")
    assert sweep.feasible.tolist() == [True, False]
    found = dtr.utilisation(spec, DEMAND, 25, HOT, flexible={3: 0.3}, multipliers=[])
    assert found.multiplier > 1.05 * found.firm_multiplier
    assert found.scenarios.hot_spot_c.between(119, 120.1).all()


def test_a_smaller_multiple_that_is_hotter_is_named():
    with pytest.warns(dtr.StudyWarning, match="a lighter load is hotter"):
        assert dtr.largest_multiplier(fans(90, 80), pd.Series(1.0, HOURS), 25, HOT) > 1


def test_a_front_on_a_surrogate_claims_no_proof():
    front = dtr.fatigue_front(SPECS["usual"], DEMAND, 25, max_fatigue_percent=[0, 30], **OFFER)
    assert front.table.cost.is_monotonic_decreasing
    assert front.table[["lower_bound", "gap"]].isna().all(axis=None)


@pytest.mark.parametrize("plan", PLANS)
def test_annex_g_is_refused_and_a_fit_warns_beyond_its_loads(plan):
    with pytest.raises(dtr.InputError, match="BottomOilSpec"):
        PLANS[plan](BOTTOM_OIL, DEMAND, 25, HOT)
    with pytest.warns(dtr.StudyWarning, match="fitted to loads") as caught:
        found = PLANS[plan](ONAF.replace(seen_loading_pu=0.4), DEMAND, 25, HOT)
    assert found.notes == tuple(str(each.message) for each in caught)
