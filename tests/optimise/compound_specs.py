"""Specs that the optimisers' lags only stand in for."""

import pandapower_dtr as dtr

ONAN, ONAF = dtr.ThermalSpec.preset("ONAN"), dtr.ThermalSpec.preset("ONAF")
THREE = dtr.ThreeWindingSpec(
    base=ONAF,
    no_load_loss_kw=30,
    load_loss_kw=(100, 60, 50),
    hot_spot_gradient_k=(22, 28, 25),
    tau_winding_min=(7, 5, 9),
)


def fans(on_c, off_c, sensor="top_oil", natural=ONAN, forced=ONAF, rating_pu=0.6):
    stages = [
        dtr.CoolingStage(natural, rating_pu=rating_pu),
        dtr.CoolingStage(forced, on_c=on_c, off_c=off_c),
    ]
    return dtr.StagedCoolingSpec(stages, sensor=sensor)


def ieee(cooling):
    rises = {"top_oil_rise_k": 55, "hot_spot_gradient_k": 25, "loss_ratio": 5}
    return dtr.ThermalSpec.ieee(cooling, **rises, tau_oil_min=150, tau_winding_min=6)


SPECS = {
    "usual": fans(65, 55),
    "late": fans(85, 75),
    "never": fans(140, 130),
    "cycling": fans(80, 77),
    "hot spot": fans(100, 85, "hot_spot"),
    "ieee": fans(70, 60, natural=ieee("ONAN"), forced=ieee("ONAF")),
    "three": THREE,
    "staged three": fans(70, 60, natural=THREE, forced=THREE, rating_pu=0.7),
}
