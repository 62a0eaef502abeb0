"""CPU time of an hourly year in each further thermal model and in a fit, against the IEC model."""

import time
from functools import partial

import numpy as np

import pandapower_dtr as dtr

year = dtr.cases.sample_substation()
loading, ambient = year.loading_pu, year.ambient_c
natural, forced = dtr.ThermalSpec.preset("ONAN"), dtr.ThermalSpec.preset("ONAF")
stages = [dtr.CoolingStage(natural, rating_pu=0.6), dtr.CoolingStage(forced, on_c=60, off_c=50)]
specs = {
    "IEC": forced,
    "fans on top oil": dtr.StagedCoolingSpec(stages),
    "fans on hot spot": dtr.StagedCoolingSpec(stages, sensor="hot_spot"),
    "Annex G": dtr.BottomOilSpec(
        cooling="ONAF", rated_kva=25_000, winding_loss_kw=100, no_load_loss_kw=18,
        winding_rise_k=60, hot_spot_rise_k=76, top_oil_rise_k=50, bottom_oil_rise_k=28,
        core_and_coils_kg=22_000, tank_kg=9000, fluid_litres=12_000,
    ),
}  # fmt: skip
noise = np.random.default_rng(0).normal(0, 0.5, len(year))
measured = dtr.simulate(natural, loading, ambient).top_oil_c + noise
jobs = {name: partial(dtr.simulate, spec, loading, ambient) for name, spec in specs.items()}
jobs["nonlinear fit"] = partial(dtr.fit_top_oil, forced, loading, ambient, measured)

seconds = {}
for name, job in jobs.items():
    start = time.process_time()
    job()
    seconds[name] = time.process_time() - start
    print(f"{name:17}{seconds[name]:7.3f} s{seconds[name] / seconds['IEC']:7.0f} times")
