"""Against transformer-thermal-model, whose row t holds during the step that ends at t."""

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr

pytest.importorskip("transformer_thermal_model")
from transformer_thermal_model import schemas, transformer
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.hot_spot_calibration import calibrate_hotspot_factor
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas.thermal_model import onaf_switch

INDEX = pd.date_range("2025-01-01", periods=96, freq="15min")
RANDOM = np.random.default_rng(7)
LOADS = pd.DataFrame(RANDOM.uniform(0.1, 1.4, (96, 3)), INDEX, ["hv", "mv", "lv"])
AMBIENT = pd.Series(RANDOM.uniform(5, 25, 96), INDEX)
REPORT = {"no_load_loss_kw": 20, "load_loss_kw": 150, "winding_gradient_k": 17}
ONAF = dtr.ThermalSpec.from_test_report("ONAF", **REPORT, top_oil_rise_k=60)
ONAN = dtr.ThermalSpec.from_test_report(
    "ONAN", **REPORT | {"load_loss_kw": 54}, top_oil_rise_k=55, hot_spot_factor=1.2
)


def user_specs(**others):
    return schemas.UserTransformerSpecifications(
        no_load_loss=20e3, load_loss=150e3, nom_load_sec_side=1000, **others
    )


def profile(loading=LOADS.hv, ambient=AMBIENT, top_oil=None):
    return schemas.InputProfile.create(loading.index, 1000 * loading, ambient, top_oil)


def cold_run(spec, loading=LOADS.hv, ambient=AMBIENT, surcharge_k=0, **options):
    cold = dtr.ThermalState(top_oil_c=ambient.iloc[0] + surcharge_k)
    return dtr.simulate(spec, loading[1:], ambient[1:], state=cold, **options)


def assert_same(ours, unit, inputs):
    theirs = Model(inputs, unit).run()
    np.testing.assert_allclose(ours.top_oil_c, theirs.top_oil_temp_profile[1:], atol=1e-9)
    np.testing.assert_allclose(ours.hot_spot_c, theirs.hot_spot_temp_profile[1:], atol=1e-9)


def test_power_transformer_in_an_enclosure():
    unit = transformer.PowerTransformer(user_specs(amb_temp_surcharge=8), CoolerType.ONAF)
    assert_same(cold_run(ONAF.replace(ambient_surcharge_k=8), surcharge_k=8), unit, profile())


def test_its_distribution_surcharge_is_a_higher_oil_rise():
    spec = dtr.ThermalSpec.from_test_report(
        "distribution", **REPORT, top_oil_rise_k=60 + 10, hot_spot_factor=1.2
    )
    unit = transformer.DistributionTransformer(user_specs(winding_oil_gradient=17))
    assert_same(cold_run(spec), unit, profile())


def test_measured_top_oil():
    oil = AMBIENT + 50
    ours = dtr.simulate_from_top_oil(
        ONAF, LOADS.hv[1:], oil[1:], state=dtr.ThermalState(top_oil_c=oil.iloc[0])
    )
    unit = transformer.PowerTransformer(user_specs(), CoolerType.ONAF)
    assert_same(ours, unit, profile(top_oil=oil))


def test_hot_spot_factor_calibration():
    unit = transformer.PowerTransformer(user_specs(top_oil_temp_rise=57), CoolerType.ONAF)
    theirs = calibrate_hotspot_factor(unit, 98, 20, 1.1, 1.3).specs.hot_spot_fac
    ours = dtr.ThermalSpec.from_test_report(
        "ONAF", no_load_loss_kw=20, load_loss_kw=150, top_oil_rise_k=57, hot_spot_rise_k=78
    )
    # It searches in steps of 0.01.
    assert ours.hot_spot_gradient_k / 17 == pytest.approx(theirs, abs=0.01)


def unit_with_fans(**control):
    natural = onaf_switch.ONANParameters(
        top_oil_temp_rise=55,
        time_const_oil=210,
        time_const_windings=10,
        load_loss=54e3,
        nom_load_sec_side=600,
        winding_oil_gradient=17,
        hot_spot_fac=1.2,
    )
    settings = onaf_switch.CoolingSwitchSettings(onan_parameters=natural, **control)
    return transformer.PowerTransformer(
        user_specs(), CoolerType.ONAF, cooling_switch_settings=settings
    )


STAGED = dtr.StagedCoolingSpec(
    [dtr.CoolingStage(ONAN, rating_pu=0.6), dtr.CoolingStage(ONAF, on_c=70, off_c=60)]
)


def test_fans_by_schedule():
    fans = pd.Series(np.arange(96) // 10 % 2 == 1, INDEX)
    assert_same(cold_run(STAGED, stage=fans), unit_with_fans(fan_on=fans.to_numpy()), profile())


def test_its_thermostat_converges_to_ours_as_its_steps_shrink():
    levels = onaf_switch.CoolingSwitchConfig(activation_temp=70, deactivation_temp=60)
    hourly = pd.Series([0, 0.9, 1.1, 1.0, 0.3, 0.2, 0.9, 1.0], INDEX[:32:4])
    ours = cold_run(STAGED, hourly, hourly * 0 + 20)
    errors = []
    for step in ("15min", "10s"):
        fine = hourly.resample(step).bfill()
        run = Model(
            profile(fine, fine * 0 + 20), unit_with_fans(temperature_threshold=levels)
        ).run()
        errors.append((run.hot_spot_temp_profile - ours.hot_spot_c).abs().max())
    assert errors[0] > 1
    assert errors[1] < 0.1


def test_three_windings():
    windings = {
        f"{name}_winding": schemas.WindingSpecifications(
            nom_load=1000,
            nom_power=mva,
            winding_oil_gradient=gradient,
            hot_spot_fac=1.25,
            time_const_winding=tau,
        )
        for name, mva, gradient, tau in [("hv", 63, 16, 6), ("mv", 50, 20, 7), ("lv", 25, 24, 9)]
    }
    specs = schemas.UserThreeWindingTransformerSpecifications(
        no_load_loss=30e3,
        load_loss_hv_mv=180e3,
        load_loss_hv_lv=75e3,
        load_loss_mv_lv=80e3,
        **windings,
    )
    inputs = schemas.ThreeWindingInputProfile.create(
        INDEX, AMBIENT, 1000 * LOADS.hv, 1000 * LOADS.mv, 1000 * LOADS.lv
    )
    theirs = Model(inputs, transformer.ThreeWindingTransformer(specs, CoolerType.ONAF)).run()
    spec = dtr.ThreeWindingSpec.from_pair_losses(
        ONAF,
        rated_mva=(63, 50, 25),
        no_load_loss_kw=30,
        hv_mv_kw=180,
        hv_lv_kw=75,
        mv_lv_kw=80,
        hot_spot_gradient_k=(20, 25, 30),
        tau_winding_min=(6, 7, 9),
    )
    ours = cold_run(spec, LOADS)
    np.testing.assert_allclose(ours.top_oil_c, theirs.top_oil_temp_profile[1:], atol=1e-9)
    np.testing.assert_allclose(
        ours[["hot_spot_lv_c", "hot_spot_mv_c", "hot_spot_hv_c"]],
        theirs.hot_spot_temp_profile[1:],
        atol=1e-9,
    )
