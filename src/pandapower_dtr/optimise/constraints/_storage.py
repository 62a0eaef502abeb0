"""Controllable storage: state of charge and efficiency."""

from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd

from ..._types import Bools, Floats
from ...grid._tables import numbers, refuse_elements
from ..driver._review import NOT_INTEGER, Review
from ..program._program import Program
from ..program._terms import add_constraint, add_variable, earlier, labels_of
from ..study._study import Study
from ._family import (
    Candidate,
    Carried,
    Family,
    Outcome,
    PostTripReserve,
    SoftLimit,
    Window,
    holding_h,
)

# Per MWh, in the objective only, so that energy is not cycled without a gain.
_WEAR = 1e-5


class StateOfCharge(Family):
    """With the one-way efficiency η, and p positive when charging:

    p[t] = charge[t] − discharge[t]
    e[t] = e[t−1] + Δt·(η·charge[t] − discharge[t]/η),   min_e ≤ e[t] ≤ max_e
    charge[t] ≤ its limit·s[t],   discharge[t] ≤ its limit·(1 − s[t])      where η < 1

    Charging and discharging at once would burn energy, which pays at negative prices. So s becomes
    an integer in each step in which a solution does both.
    """

    def __init__(self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats) -> None:
        super().__init__(study, model, time, step_h)
        units = study.units["storage"]
        self._chosen = units.dispatchable
        self._most = self._read("max_e_mwh", np.nan, 1e-12, np.inf, "must be above 0")
        self._least = self._read("min_e_mwh", 0.0, 0, self._most, "must be from 0 to max_e_mwh")
        lowest = 100 * self._least / self._most
        cause = "must be from min_e_mwh's share to 100"
        self._initial = self._read("soc_percent", np.nan, lowest - 1e-6, 100 + 1e-6, cause) / 100
        cause = "must be in percent, over 1 and up to 100"
        self._efficiency = self._read("efficiency_percent", 100.0, 1.001, 100, cause) / 100
        efficiency = self._efficiency[self._chosen, None]
        steps = [units.index[self._chosen].rename("storage"), time]
        charge = add_variable(model, "storage_charge_mw", steps, lower=0)
        discharge = add_variable(model, "storage_discharge_mw", steps, lower=0)
        energy = add_variable(model, "storage_e_mwh", steps)
        net_power = [(1.0, labels_of(model, "storage_p_mw")), (-1.0, charge), (1.0, discharge)]
        add_constraint(model, "storage_power", steps, net_power)
        flows = [(-step_h * efficiency, charge), (step_h / efficiency, discharge)]
        add_constraint(model, "storage_energy", steps, [(1, energy), (-1, earlier(energy)), *flows])
        self._lossy = lossy = efficiency[:, 0] < 1
        steps = [steps[0][lossy].rename("lossy_storage"), time]
        charging = add_variable(model, "storage_charging", steps, lower=0, upper=1, integer=True)
        ways = [pd.Index(["charge", "discharge"], name="storage_way"), *steps]
        terms = [(1.0, np.stack([charge[lossy], discharge[lossy]])), (1.0, charging)]
        add_constraint(model, "storage_one_way", ways, terms, "<=")

    def _read(
        self, column: str, default: float, least: Floats | float, most: Floats | float, cause: str
    ) -> Floats:
        values = numbers(self.study.net, "storage", column, default)
        wrong = self._chosen & ~((values >= least) & (values <= most) & np.isfinite(values))
        refuse_elements(
            self.study.net, "storage", wrong, column, cause + " in a controllable storage"
        )
        return np.where(self._chosen, values, np.nan)

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._charge = program.columns("storage_charge_mw")
        self._discharge = program.columns("storage_discharge_mw")
        self._energy = program.columns("storage_e_mwh")
        self._charging = program.columns("storage_charging")
        self._one_way = program.rows("storage_one_way")
        self._one_way_entries = program.entries(self._one_way, self._charging)
        program.lower[self._energy] = self._least[self._chosen, None]
        program.upper[self._energy] = self._most[self._chosen, None]

    def load(self, window: Window, carried: Carried) -> None:
        units = self.study.units["storage"]
        start = carried.get("storage_e_mwh", (self._initial * self._most)[self._chosen])
        self.program.equate(self.program.rows("storage_energy")[:, 0], start)
        program, ways = self.program, np.stack([self._charge, self._discharge])
        limits = np.stack([units.upper_mw[:, window.steps], -units.lower_mw[:, window.steps]])
        program.upper[ways] = np.maximum(limits, 0)
        program.cost[ways] = _WEAR * window.step_h
        # No step takes more than would fill the storage, which bounds an unlimited one.
        filling = (self._most / self._efficiency)[self._chosen, None] / window.step_h
        charge, discharge = np.minimum(program.upper[ways], filling)[:, self._lossy]
        program.coefficients[self._one_way_entries] = [-charge, discharge]
        program.row_upper[self._one_way[1]] = discharge
        program.integer[self._charging] = False

    def _both_ways(self, values: Floats) -> Bools:
        smaller = np.minimum(values[self._charge], values[self._discharge])
        return np.asarray((smaller[self._lossy] > 1e-7) & ~self.program.integer[self._charging])

    def evaluate(self, candidate: Candidate) -> Review:
        return NOT_INTEGER if self._both_ways(candidate.values).any() else Review()

    def update(self, candidate: Candidate) -> None:
        self.program.integer[self._charging[self._both_ways(candidate.values)]] = True

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        """From the energy that the schedule leaves at the end of each step."""
        rows, hours = np.flatnonzero(self._chosen), holding_h(window)
        efficiency = self._efficiency[rows, None]
        for sign, bound, per_mwh in (
            (1.0, self._most, 1 / efficiency / hours),
            (-1.0, self._least, efficiency / hours),
        ):
            own = sign * per_mwh * bound[rows, None], -sign * per_mwh, self._energy
            yield PostTripReserve("storage", rows, "redispatch", sign, *own)

    def soft_limits(self) -> Iterator[SoftLimit]:
        owners = [("storage", index) for index in self.study.net.storage.index[self._chosen]]
        size = self._most[self._chosen, None]
        yield SoftLimit(owners, "min_e_mwh or max_e_mwh", self._energy, False, size, "MWh")

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window = candidate.window
        energy = np.full((len(self._chosen), window.kept), np.nan)
        energy[self._chosen] = candidate.values[self._energy[:, : window.kept]]
        outcome.tables["storage", "soc_percent"] = 100 * energy / self._most[:, None]
        outcome.carried["storage_e_mwh"] = energy[self._chosen, -1]
