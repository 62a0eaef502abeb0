import linopy
import numpy as np
import pandas as pd
import pytest

from pandapower_dtr.optimise.constraints.response._store import (
    StoreConstraints,
    define_store_constraints,
)
from pandapower_dtr.optimise.program._program import Program

STEP_H = np.array([1.0, 2.0, 1.0])
PRICE = np.array([1.0, 5.0, 2.0])
LAST = np.array([False, False, True])


@pytest.fixture(scope="module")
def cheapest():
    """The reductions of two loads that make their energy cheapest."""
    model = linopy.Model()
    loads, time = pd.Index([4, 7], name="load"), pd.RangeIndex(3, name="time")
    define_store_constraints(model, loads, time, STEP_H)
    program = Program(model)
    store = StoreConstraints(program)
    program.cost[store.lowered_columns] = -PRICE * STEP_H
    program.cost[store.raised_columns] = PRICE * STEP_H

    def solve(demand, **ratings):
        store.load(np.full((2, 3), demand), **ratings)
        return store.reduction(program.solve().values)

    return solve


def test_one_load_sheds_while_the_other_shifts(cheapest):
    found = cheapest(9.0, shifts=np.array([False, True]), power=2.0, energy=3.0, settled=LAST)
    np.testing.assert_allclose(found, [[0, 1.5, 0], [-1.5, 1.5, -1.5]], atol=1e-9)


def test_energy_owed_at_the_start_is_paid_back(cheapest):
    found = cheapest(9.0, shifts=True, power=1.0, owed_start=np.array([0.0, 2.0]), settled=LAST)
    np.testing.assert_allclose(found, [[-1, 1, -1], [-1, 0, -1]], atol=1e-9)


def test_no_more_is_shed_than_the_demand(cheapest):
    np.testing.assert_allclose(cheapest([0.5, -1.0, 3.0], shifts=False), [[0.5, 0, 3]] * 2)
