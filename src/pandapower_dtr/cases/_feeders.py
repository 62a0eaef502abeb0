"""Distribution cases. Their profiles are standard shapes and simple models, not measurements."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from .._errors import check_number
from .._series import YEAR_H
from ..grid._tables import Net
from ..grid._thermal_columns import add_thermal_model
from ..thermal._limits import Limits
from ..thermal.models._spec import ThermalSpec
from ._sample import check_types, first_days, sample_weather, standard_shape, wind_power

CaseProfiles = tuple[dict[tuple[str, str], pd.DataFrame], pd.Series]

_SHED_COST = 3000.0
# Per MWh, by hour of the day: a made-up tariff with a morning and an evening peak.
_TARIFF = np.repeat([60.0, 100.0, 70.0, 120.0, 75.0], [6, 4, 6, 5, 3])
_SUBSTATION_BUSES = (1, 12)
_HEAT_PUMP_MW, _EV_MW, _PV_MW = 9.0, 8.0, 14.0
_HEATING_FROM_C, _FULL_HEATING_C = 15.0, -8.0
_EV_PEAK_HOUR, _EV_SPREAD_H, _EV_BASE = 19.0, 2.0, 0.08
_LIMITS = Limits(loading=1.5, hot_spot_c=98, top_oil_c=95)
_LIMITS_PLUS = Limits(loading=1.5, hot_spot_c=120, top_oil_c=105, ageing_rate=1)


def cigre_mv(growth: float = 1.0) -> Net:
    """Build the CIGRE medium-voltage benchmark, with PV, heat pumps and electric vehicles added.

    Each of the two 25 MVA transformers gets 9 MW of heat pumps, 8 MW of charging and 14 MW of
    curtailable PV at its busbar, times ``growth``. They are ONAF with kraft paper, 20 years old
    with half of that used. DTR limits them to 98 °C, DTR+ to 120 °C and their life budget.

    Args:
        growth: A factor on the added units.

    Returns:
        The net.
    """
    growth = check_number("growth", growth, at_least=0)
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    net.name = "CIGRE MV with PV, heat pumps and EVs"
    net.load["type"] = np.where(net.load.name.str.contains("Load R"), "household", "trade")
    for kind, peak_mw, mvar_per_mw in (("heat_pump", _HEAT_PUMP_MW, 0.25), ("ev", _EV_MW, 0.1)):
        names = [f"{kind} {bus}" for bus in _SUBSTATION_BUSES]
        power = growth * peak_mw
        pp.create_loads(net, _SUBSTATION_BUSES, power, power * mvar_per_mw, name=names, type=kind)
    for bus in _SUBSTATION_BUSES:
        pp.create_sgen(net, bus, growth * _PV_MW, name=f"PV {bus}", type="PV")
    net.sgen["controllable"] = True
    net.line["max_loading_percent"] = 100.0
    _add_study_data(net, ThermalSpec.preset("ONAF"))
    return net


def cigre_mv_profiles(net: Net, *, days: int = 365, first_day: int = 0) -> CaseProfiles:
    """Make hourly profiles for ``cigre_mv``, with the net's values as peaks.

    Households and trade follow BDEW's standard shapes; heat pumps, PV and wind follow Hamburg's
    weather; charging peaks at 19:00; the import price is a made-up time-of-day tariff.

    Args:
        net: The net of ``cigre_mv``.
        days: The number of days.
        first_day: The day of the year at which to begin, counted from 0.

    Returns:
        ``profiles`` and ``ambient``, as ``dispatch`` takes them.
    """
    weather = sample_weather()
    from_peak = (weather.index.hour - _EV_PEAK_HOUR + 12) % 24 - 12
    heating = (_HEATING_FROM_C - weather.ambient_c) / (_HEATING_FROM_C - _FULL_HEATING_C)
    shapes = {
        "household": standard_shape("H25"),
        "trade": standard_shape("G25"),
        "heat_pump": heating.clip(0.05, 1),
        "ev": _EV_BASE + (1 - _EV_BASE) * np.exp(-((from_peak / _EV_SPREAD_H) ** 2) / 2),
        "PV": (weather.sun_w_m2 / 1000).clip(0, 1),
        "WP": wind_power(weather.wind_m_s),
    }
    for table in ("load", "sgen"):
        check_types(net[table], table, shapes)
    year = pd.DataFrame(shapes, weather.index)
    year["tariff"], year["ambient_c"] = _TARIFF[weather.index.hour], weather.ambient_c
    chosen = first_days(year, days, first_day)
    profiles = {
        (table, column): chosen[net[table].type].set_axis(net[table].index, axis=1)
        * net[table][column]
        for table, column in (("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"))
    }
    profiles["ext_grid", "cp1_eur_per_mw"] = chosen.tariff.to_frame(net.ext_grid.index[0])
    return profiles, chosen.ambient_c


def two_unit_substation(peak_kw: float = 700.0) -> Net:
    """Build two 500 kVA, 20/0.4 kV transformers in parallel that feed households.

    The power factor is 0.95. The transformers' age and limits are those of ``cigre_mv``.

    Args:
        peak_kw: The peak of the load, in kW.

    Returns:
        The net.
    """
    peak_mw = check_number("peak_kw", peak_kw, at_least=0) / 1000
    net = pp.create_empty_network(name="Two-unit 500 kVA substation")
    high = pp.create_bus(net, 20.0, name="20 kV", geodata=(0, 1))
    low = pp.create_bus(net, 0.4, name="0.4 kV", geodata=(0, 0))
    pp.create_ext_grid(net, high)
    for name in ("T1", "T2"):
        pp.create_transformer_from_parameters(
            net, high, low, sn_mva=0.5, vn_hv_kv=20, vn_lv_kv=0.4, vkr_percent=1.0, vk_percent=4.0,
            pfe_kw=1.0, i0_percent=0.25, shift_degree=150, name=name,
        )  # fmt: skip
    pp.create_load(
        net, low, peak_mw, peak_mw * np.tan(np.arccos(0.95)), name="Households", type="household"
    )
    _add_study_data(net, ThermalSpec.preset("distribution"))
    return net


def two_unit_substation_profiles(net: Net, *, days: int = 365, first_day: int = 0) -> CaseProfiles:
    """Make hourly profiles for ``two_unit_substation``, in the same way as for ``cigre_mv``.

    Args:
        net: The net of ``two_unit_substation``.
        days: The number of days.
        first_day: The day of the year at which to begin, counted from 0.

    Returns:
        ``profiles`` and ``ambient``, as ``dispatch`` takes them.
    """
    return cigre_mv_profiles(net, days=days, first_day=first_day)


def _add_study_data(net: Net, spec: ThermalSpec) -> None:
    net.load["shed_eur_per_mwh"] = _SHED_COST
    pp.create_poly_cost(net, net.ext_grid.index[0], "ext_grid", _TARIFF.mean())
    add_thermal_model(
        net,
        net.trafo.index,
        spec,
        _LIMITS,
        age_h=20 * YEAR_H,
        used_life_h=10 * YEAR_H,
        limits_plus=_LIMITS_PLUS,
    )
