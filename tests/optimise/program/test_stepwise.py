"""The solve of large nets, forced on small ones and held to the solve of the whole window."""

import re
from unittest import mock

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from compound_specs import fans
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from small_nets import add_gen, add_transformer, frame, hours, load_profile, substation

import pandapower_dtr as dtr
from pandapower_dtr.optimise.driver._tolerances import Tolerances

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
MODEL = "pandapower_dtr.optimise.horizon._window_model"


def stepwise(*arguments, gap=5e-4, **options):
    with mock.patch.multiple(MODEL, _LARGE_NET=0, TOLERANCES=Tolerances(accepted_gap_share=gap)):
        return dtr.dispatch(*arguments, **options)


def budget_for_the_generator(model, window):
    energy = model.variables["gen_p_mw"].sum()
    model.add_constraints(energy <= 12, name="fuel")


@settings(max_examples=14, phases=[Phase.generate])
@given(
    st.sets(st.sampled_from(["ramp", "storage", "deferral", "hook", "security", "losses"])),
    st.sampled_from(["str", "dtr", "dtr_plus"]),
    st.integers(0, 1000),
)
@pytest.mark.slow
def test_any_tie_between_steps_gives_the_optimum(ties, strategy, seed):
    random, net = np.random.default_rng(seed), substation("ONAF", units=2, mva=5)
    gen = add_gen(net, 1, 8, 50)
    if "ramp" in ties:
        net.gen[["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = 2.0
    if "storage" in ties:
        limits = {"min_p_mw": -2, "max_p_mw": 2, "min_e_mwh": 0}
        pp.create_storage(net, 1, 0, 4, soc_percent=50, controllable=True, **limits)
    if "deferral" in ties:
        dtr.add_deferral(net, 0, {2: 0.2}, eur_per_mwh=5)
    prices = frame(random.choice([12, 40, 300], 6), column=gen)
    profiles = {**load_profile(random.choice([3, 12, 18], 6)), ("gen", "cp1_eur_per_mw"): prices}
    options = {
        "losses": "losses" in ties,
        "security": dtr.Security(limits=dtr.Limits(2, 130)) if "security" in ties else None,
        "extra_constraints": budget_for_the_generator if "hook" in ties else None,
    }
    whole = dtr.dispatch(net, profiles, 20, strategy, **options)
    found = stepwise(net, profiles, 20, strategy, **options)
    assert found.cost == pytest.approx(whole.cost, rel=2e-3)
    assert len(found.violations) == len(whole.violations)


def test_the_gap_that_is_stated_holds_the_optimum():
    """A storage that sees no later step is emptied at the first price, and not at the best."""
    net = substation()
    limits = {"min_p_mw": -2, "max_p_mw": 2, "min_e_mwh": 0}
    pp.create_storage(net, 1, 0, 2, soc_percent=100, controllable=True, **limits)
    profiles = {**load_profile([5, 5]), ("ext_grid", "cp1_eur_per_mw"): frame([10, 30])}
    loose = stepwise(net, profiles, losses=False, gap=0.5)
    assert loose.cost == pytest.approx(3 * 10 + 5 * 30)
    stated = float(re.search(r"at most (\S+) % above", " ".join(loose.notes))[1])
    assert stated == pytest.approx(100 * 40 / 180, abs=0.5)
    assert stepwise(net, profiles, losses=False).cost == pytest.approx(5 * 10 + 3 * 30)


@pytest.mark.parametrize(("strategy", "column"), [("str", "loading"), ("dtr", "hot_spot_c")])
def test_an_infeasible_step_is_named(strategy, column):
    net = substation("ONAF", dtr.Limits(2, 120))
    with pytest.raises(dtr.InfeasibleError, match=f"02:00:00: trafo 0 cannot keep its {column}"):
        stepwise(net, load_profile([5, 5, 19, 5]), 20, strategy, shed_cost=None)


def test_late_fans_in_several_substations_cost_little_more_than_when_each_is_planned():
    net = substation()
    for _ in range(2):
        add_transformer(net, 0, low := pp.create_bus(net, 20), 10)
        pp.create_load(net, low, 0)
    dtr.add_thermal_model(net, [0, 1, 2], fans(60, 50), dtr.Limits(1.8, 110), start_loading_pu=0.3)
    loads = np.outer([3, 3, 14, 14, 14, 14], [1, 0.95, 1.05])
    profiles = {("load", "p_mw"): pd.DataFrame(loads, hours(6))}
    found, planned = stepwise(net, profiles, 5), dtr.dispatch(net, profiles, 5)
    assert found.violations.empty and found.converged
    assert found["load", "p_mw"].sum().sum() > 0.98 * planned["load", "p_mw"].sum().sum()
