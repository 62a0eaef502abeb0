import itertools
import warnings
from dataclasses import replace

import linopy
import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import linprog
from small_nets import add_gen, frame, load_profile, substation

import pandapower_dtr as dtr
from pandapower_dtr.optimise.program._highs import Highs
from pandapower_dtr.optimise.program._other_solvers import solve_with_linopy
from pandapower_dtr.optimise.program._solvers import LinearProblem

SPEC = dtr.ThermalSpec.preset("ONAF")


def test_prices_under_a_binding_thermal_limit_are_the_cost_of_more_load():
    net = substation(SPEC, dtr.Limits(2, 110), thermal={"start_loading_pu": 0.5})
    add_gen(net, 1, 30, 100)
    demand = np.array([8.0, 9, 18, 18, 6])

    def run(load):
        return dtr.dispatch(net, load_profile(load), 20, losses=False)

    prices = run(demand)["bus", "lam_p"][1]
    for step in (1, 2, 4):
        more, less = (run(demand + change * np.eye(5)[step]).cost for change in (0.5, -0.5))
        assert prices.iloc[step] == pytest.approx(more - less, rel=0.03)
    assert prices.iloc[1] > 12  # load before the peak heats the oil for it


@pytest.mark.parametrize("wrong", [0.0, -1.0])
def test_wrong_prices_from_another_solver_are_replaced(wrong, monkeypatch):
    """Two units at 10 and 30 serve 7 MW, and the cheap one is full."""
    problem = LinearProblem(
        *np.array([[10.0, 30], [0, 0], [5, np.inf]]),
        np.array([0, 2]),
        np.array([0, 1]),
        np.ones(2),
        *np.full((2, 1), 7.0),
        np.zeros(2, bool),
    )
    true = linopy.constraints.CSRConstraint.dual
    monkeypatch.setattr(
        linopy.constraints.CSRConstraint, "dual", true.getter(lambda c: wrong * true.fget(c))
    )
    assert solve_with_linopy(problem, "highs", {"output_flag": False}).duals == pytest.approx([30])


def test_a_time_limit_starts_anew_with_each_solve():
    problem = LinearProblem(
        *np.array([[1.0], [0], [9]]),
        np.array([0, 1]),
        np.array([0]),
        np.ones(1),
        *np.ones((2, 1)),
        np.zeros(1, bool),
    )
    solver = Highs({"time_limit": 50})
    solver.solve(problem)
    spent = solver._highs.getRunTime()
    solver.solve(replace(problem, row_lower=np.zeros(1)))
    assert solver._highs.getOptionValue("time_limit")[1] == 50 + spent > 50


@pytest.mark.parametrize("prices", [[-100] * 4, [-80, -100, 20, -60, -90], [30, -5, -70, -70, 40]])
def test_a_lossy_storage_at_negative_prices_equals_brute_force(prices):
    net, count = substation(), len(prices)
    limits = {"min_p_mw": -0.5, "max_p_mw": 0.5, "min_e_mwh": 0, "efficiency_percent": 80}
    pp.create_storage(net, 1, 0, 0.5, soc_percent=100, controllable=True, **limits)
    profiles = {**load_profile([1] * count), ("ext_grid", "cp1_eur_per_mw"): frame(prices)}

    def cost(charging):
        stored = np.tril(np.ones((count, count))) * np.where(charging, 0.8, 1 / 0.8)
        bounds = [(0, 0.5) if each else (-0.5, 0) for each in charging]
        return linprog(prices, [*stored, *-stored], [0] * count + [0.5] * count, bounds=bounds).fun

    best = sum(prices) + min(map(cost, itertools.product([True, False], repeat=count)))
    assert dtr.dispatch(net, profiles, losses=False).cost == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("price", [5, 3000])
@pytest.mark.parametrize("kind", ["deferral", "store"])
def test_an_offer_is_not_paid_for_demand_that_the_next_window_sheds(kind, price):
    net, demand = substation(max_loading_percent=100), load_profile([10, 10, 13] + [10] * 6)
    without = dtr.dispatch(net, demand, losses=False, window_h=3).cost
    if kind == "deferral":
        dtr.add_deferral(net, 0, {2: 0.3}, eur_per_mwh=price)
    else:
        dtr.add_flexibility(net, 0, "shift", power_mw=3, energy_mwh=6, eur_per_mwh=price)
    assert dtr.dispatch(net, demand, losses=False, window_h=3).cost == pytest.approx(without)


def test_a_hook_leaves_a_stores_debt_alone():
    net = substation(max_loading_percent=100)
    dtr.add_flexibility(net, 0, "shift", power_mw=3, energy_mwh=6)
    options = {"losses": False, "window_h": 2, "extra_constraints": lambda *_: None}
    result = dtr.dispatch(net, load_profile([10, 13, 5, 5]), **options)
    assert result.summary().shed_mwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "thermal", "strategy", "words"),
    [
        (dtr.Limits(loading=2), {}, "dtr", "hot spot has no limit"),
        (dtr.Limits.iec("short_time_emergency"), {}, "dtr", "emergency limits"),
        (None, {"age_h": 30 * 8760}, "dtr_plus", "30 years of insulation life"),
        (None, {"age_h": 30 * 8760, "used_life_h": 9e4}, "dtr_plus", None),
        (None, {"age_h": 30 * 8760}, "dtr", None),
        (dtr.Limits.iec("long_time_emergency"), {}, "dtr_plus", None),
    ],
)
def test_implausible_limits_and_credit_are_named(limits, thermal, strategy, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        net = substation(SPEC, limits, thermal=thermal)
        dtr.dispatch(net, load_profile([5, 15, 15, 15]), 20, strategy)
    said = " ".join(str(each.message) for each in caught if each.category is dtr.StudyWarning)
    assert words in said if words else not said


def test_free_deferral_on_many_loads_does_not_raise_the_cost():
    net = dtr.cases.finnish_system()
    profiles, ambient = dtr.cases.finnish_system_profiles(net, days=2)
    offered = dtr.dispatch(net, profiles, ambient).cost
    dtr.remove_demand_response(net)
    assert offered <= dtr.dispatch(net, profiles, ambient).cost * (1 + 1e-5)
