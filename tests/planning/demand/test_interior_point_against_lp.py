"""The long-horizon optimiser finds what the dispatch's linear program finds on a day."""

import linopy
import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr
from pandapower_dtr.optimise.constraints.response._store import (
    StoreConstraints,
    define_store_constraints,
)
from pandapower_dtr.optimise.program._program import Program
from pandapower_dtr.optimise.program._terms import add_constraint, add_variable
from pandapower_dtr.planning.demand.lags._lag_constraints import define_thermal_constraints
from pandapower_dtr.planning.demand.lags._thermal import ThermalConstraints
from pandapower_dtr.thermal.models._parameters import Parameters
from pandapower_dtr.thermal.models._state import start_lags

HOURS = pd.date_range("2025-01-01", periods=24, freq="h")
DEMAND = 0.85 - 0.55 * np.sin(np.arange(24) * np.pi / 12)
AMBIENT = 20 - 6 * np.cos(np.arange(24) * np.pi / 12)
LIMITS = dtr.Limits(1.5, 108, 85, 1)


def linear_program(spec):
    """Returns a function that gives the least cost for a mode and an objective."""
    model, step_h = linopy.Model(), np.ones(24)
    steps = unit, time = [pd.Index([0], name="unit"), pd.RangeIndex(24, name="time")]
    loading = define_thermal_constraints(model, Parameters.of([spec]), unit, time, step_h)
    lowered, raised = define_store_constraints(model, unit, time, step_h)
    owed = model.variables["store_owed"].labels.values
    power, energy = (add_variable(model, name, [unit], lower=0) for name in ("power", "energy"))
    add_constraint(model, "balance", steps, [(1, loading), (1, lowered), (-1, raised)])
    add_constraint(model, "rated_power", steps, [(1, lowered), (1, raised), (-1, power)], "<=")
    for sign in (1, -1):
        add_constraint(model, f"rated_energy{sign}", steps, [(2 * sign, owed), (-1, energy)], "<=")
    program = Program(model)
    thermal, store = (
        ThermalConstraints(program, [spec], [LIMITS], step_h),
        StoreConstraints(program),
    )
    last = np.arange(24) == 23

    def least(demand, mode, objective, before):
        program.equate(program.rows("balance"), demand)
        state = dtr.ThermalState.steady(spec, before, AMBIENT[0])
        start = start_lags(thermal.parameters, [state], AMBIENT)
        thermal.load(AMBIENT, start, budget_h=np.where(last, 24.0, np.inf))
        store.load(demand, shifts=mode == "shift", settled=last)
        stored = mode == "shift" and objective == "size"
        program.cost[program.columns("power")] = objective == "size"
        program.cost[program.columns("energy")] = stored
        program.cost[store.lowered_columns] = not stored
        for _ in range(100):
            solution = program.solve()
            if not thermal.refine(solution.values, solution.values[thermal.loading_columns]):
                return solution.objective
        raise AssertionError("the linear program did not settle")

    return least


@pytest.mark.parametrize("preset", ["distribution", "ONAN", "ONAF", "OF", "OD"])
def test_same_optimum(preset):
    spec, ambient = dtr.ThermalSpec.preset(preset), pd.Series(AMBIENT, HOURS)
    least = linear_program(spec)
    rated = dtr.rating(spec, ambient, LIMITS)["rating_pu"].iloc[0]
    most = 24 * 1.5 - least(np.full(24, 1.5), "shed", "energy", rated)
    utmost = dtr.energy_limit(spec, ambient, LIMITS, cold_start=False)
    assert utmost.energy_pu_h == pytest.approx(most, rel=5e-4)
    for mode in ("shed", "shift"):
        for objective in ("size", "energy"):
            found = dtr.size_flexibility(
                spec, pd.Series(DEMAND, HOURS), ambient, LIMITS, mode=mode, objective=objective
            )
            cost = found.energy_pu_h + found.power_pu * (objective == "size")
            assert cost == pytest.approx(least(DEMAND, mode, objective, DEMAND[0]), rel=3e-3)
