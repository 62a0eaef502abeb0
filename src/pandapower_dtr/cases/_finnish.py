"""The Finnish residential system of Humayun et al. 2015, on synthetic profiles.

From the paper come the ratings, the households of Table II, the secondary transformers of
Table III and the delays of Table I. Its metered loads are not public. The loads, the weather,
the shares of appliances, all impedances and the primary's thermal data are assumptions.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from ..grid._demand_columns import add_deferral
from ..grid._tables import Net
from ..grid._thermal_columns import add_thermal_model
from ..thermal._limits import Limits
from ..thermal.models._spec import ThermalSpec
from ._feeders import CaseProfiles
from ._sample import check_types, first_days, sample_weather, standard_shape

# Direct electric, district, ground-source heat pump and storage heating; a row per substation.
_HEATING = ("DE", "DIST", "GSHP", "STORE")
_HOUSEHOLDS = (
    (151, 6, 0, 0), (116, 0, 0, 0), (85, 0, 0, 0), (101, 0, 0, 0),
    (20, 75, 0, 0), (101, 8, 0, 0), (99, 0, 0, 0), (0, 213, 0, 5),
    (0, 126, 0, 26), (0, 150, 0, 0), (0, 84, 0, 0), (0, 70, 0, 27),
    (0, 105, 3, 0), (0, 119, 4, 0), (0, 0, 56, 0), (0, 4, 46, 0),
)  # fmt: skip
# By end use: a household's peak in kW, and the share of it that may wait for each delay in hours.
# Cold appliances and dryers wait 1 h, washing machines 4 h and dishwashers 5 h.
_END_USES: dict[str, tuple[float, dict[float, float]]] = {
    "appliances": (1.6, {1: 0.16, 4: 0.04, 5: 0.04}),
    "DE": (6.0, {1: 1.0}),
    "GSHP": (5.0, {1: 1.0}),
    "STORE": (14.0, {5: 1.0}),
}
_MVAR_PER_MW = 0.2
_LIMITS = Limits(hot_spot_c=110)
_MEAN_C, _WINTER_STRETCH, _SUMMER_STRETCH = 4.5, 1.6, 0.9
_HEATING_BELOW_C, _BUILDING_LAG_H, _HOT_WATER = 15.0, 3, 0.08
_HEAT_PUMP_COP, _BACK_UP_BELOW_C = 3.0, -12.0
# Storage heaters take the heat of a whole day at night.
_CHARGING_FROM_H, _CHARGING_H = 22, 9
_SEED, _NOISE = 2015, 0.06


def finnish_system(*, unit_exponents: bool = False) -> Net:
    """Build a Finnish residential system with 1800 households.

    It has a 40 MVA primary transformer (trafo 0) and sixteen 1.6 MVA secondaries (1 to 16). Each
    substation has a load for appliances and one for each kind of electric heating, named in
    ``type``, with its ``households`` and its deferrable shares. ``p_mw`` is its yearly peak.
    Transformers follow IEEE C57.91 with a hot-spot limit of 110 °C.

    Args:
        unit_exponents: Whether to set n = m = 1, as the paper does for its solver, in place of the
            true ones.

    Returns:
        The net.

    References:
        Humayun et al. (2015), doi:10.1109/TPWRD.2014.2325610.
    """
    net = pp.create_empty_network(name="Finnish residential system (synthetic loads)")
    grid = pp.create_bus(net, 110.0, name="110 kV", geodata=(7.5, 2))
    busbar = pp.create_bus(net, 20.0, name="20 kV", geodata=(7.5, 1))
    pp.create_ext_grid(net, grid)
    pp.create_transformer_from_parameters(
        net, grid, busbar, sn_mva=40, vn_hv_kv=110, vn_lv_kv=20, vkr_percent=0.34, vk_percent=12,
        pfe_kw=22, i0_percent=0.08, name="primary",
    )  # fmt: skip
    for position, counts in enumerate(_HOUSEHOLDS):
        name = f"SS{position + 1}"
        bus = pp.create_bus(net, 0.4, name=name, geodata=(position, 0))
        pp.create_transformer_from_parameters(
            net, busbar, bus, sn_mva=1.6, vn_hv_kv=20, vn_lv_kv=0.4, vkr_percent=0.9, vk_percent=6,
            pfe_kw=1.8, i0_percent=0.2, shift_degree=330, name=name,
        )  # fmt: skip
        users = {"appliances": sum(counts), **dict(zip(_HEATING, counts, strict=True))}
        for use, (peak_kw, _) in _END_USES.items():
            if users[use]:
                peak_mw = users[use] * peak_kw / 1000
                pp.create_load(
                    net, bus, peak_mw, _MVAR_PER_MW * peak_mw, name=f"{name} {use}", type=use,
                    households=float(users[use]),
                )  # fmt: skip
    for use, (_, flexible) in _END_USES.items():
        add_deferral(net, net.load.index[net.load.type == use], flexible)
    # Chosen so that the steady hot spot at n = m = 1 and −14 °C follows the paper's Table IV.
    primary = ThermalSpec.ieee(
        "OFAF", top_oil_rise_k=36, hot_spot_gradient_k=15, loss_ratio=6, tau_oil_min=90,
        tau_winding_min=7,
    )  # fmt: skip
    secondary = ThermalSpec.ieee(
        "ONAN", top_oil_rise_k=55, hot_spot_gradient_k=25, loss_ratio=8, tau_oil_min=155,
        tau_winding_min=5,
    )  # fmt: skip
    for trafos, spec in ((net.trafo.index[:1], primary), (net.trafo.index[1:], secondary)):
        add_thermal_model(net, trafos, spec.replace(x=1, y=2) if unit_exponents else spec, _LIMITS)
    return net


def finnish_system_profiles(net: Net, *, days: int = 365, first_day: int = 0) -> CaseProfiles:
    """Make synthetic hourly profiles for ``finnish_system``. Nothing in them is measured.

    The ambient is Hamburg's year, made colder to resemble central Finland. Appliances follow BDEW's
    household shape and heating follows the cold, each with seeded noise, up to the net's ``p_mw``.

    Args:
        net: The net of ``finnish_system``.
        days: The number of days.
        first_day: The day of the year at which to begin, counted from 0.

    Returns:
        ``profiles`` and ``ambient``, as ``dispatch`` takes them.
    """
    hamburg = sample_weather().ambient_c
    swing = hamburg - hamburg.mean()
    ambient = _MEAN_C + swing * np.where(swing < 0, _WINTER_STRETCH, _SUMMER_STRETCH)
    shapes = _shapes(ambient)
    check_types(net.load, "load", shapes)
    year = pd.DataFrame(
        {
            load: shapes[use]
            * np.random.default_rng([_SEED, load]).lognormal(0, _NOISE, len(swing))
            for load, use in net.load.type.items()
        }
    )
    chosen = first_days(year / year.max(), days, first_day)
    profiles = {("load", column): chosen * net.load[column] for column in ("p_mw", "q_mvar")}
    return profiles, ambient[chosen.index]


def _shapes(ambient: pd.Series) -> dict[str, pd.Series]:
    household = standard_shape("H25")
    felt = ambient.ewm(span=2 * _BUILDING_LAG_H).mean()
    coldest = _HEATING_BELOW_C - felt.min()
    heat = (_HEATING_BELOW_C - felt).clip(0) / coldest + _HOT_WATER * household / household.mean()
    back_up = (_BACK_UP_BELOW_C - felt).clip(0) / coldest
    daily_heat = heat.rolling(24, min_periods=1).mean()
    hours_in = (ambient.index.hour - _CHARGING_FROM_H) % 24
    return {
        "appliances": household,
        "DE": heat,
        "GSHP": (heat - back_up) / _HEAT_PUMP_COP + back_up,
        "STORE": daily_heat * (hours_in < _CHARGING_H),
    }
