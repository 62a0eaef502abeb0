"""The IEEE RTS-24 with wind farms, as studied by Viafora et al. (2019).

Reactances, capacities, units and load shares are those of Ordoudis et al. (2016); resistances are
those of pandapower's case24_ieee_rts. Impedances are per unit on 100 MVA.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from .._errors import InputError, check_number
from .._series import HOUR, YEAR_H, finite_values, refuse_where, step_hours, time_index
from .._three_phase import three_phase_current
from ..grid._tables import Net
from ..grid._thermal_columns import add_thermal_model
from ..thermal._limits import Limits
from ..thermal.models._spec import ThermalSpec
from ._sample import RTS24_PEAK_MW, first_days, sample_system

# from, to, r, x, MVA
_LINES = (
    (1, 2, 0.0026, 0.0146, 175), (1, 3, 0.0546, 0.2253, 175), (1, 5, 0.0218, 0.0907, 350),
    (2, 4, 0.0328, 0.1356, 175), (2, 6, 0.0497, 0.205, 175), (3, 9, 0.0308, 0.1271, 175),
    (4, 9, 0.0268, 0.111, 175), (5, 10, 0.0228, 0.094, 350), (6, 10, 0.0139, 0.0642, 175),
    (7, 8, 0.0159, 0.0652, 350), (8, 9, 0.0427, 0.1762, 175), (8, 10, 0.0427, 0.1762, 175),
    (11, 13, 0.0061, 0.0488, 500), (11, 14, 0.0054, 0.0426, 500), (12, 13, 0.0061, 0.0488, 500),
    (12, 23, 0.0124, 0.0985, 500), (13, 23, 0.0111, 0.0884, 500), (14, 16, 0.005, 0.0594, 500),
    (15, 16, 0.0022, 0.0172, 500), (15, 21, 0.00315, 0.0249, 1000), (15, 24, 0.0067, 0.0529, 500),
    (16, 17, 0.0033, 0.0263, 500), (16, 19, 0.003, 0.0234, 500), (17, 18, 0.0018, 0.0143, 500),
    (17, 22, 0.0135, 0.1069, 500), (18, 21, 0.00165, 0.0132, 1000), (19, 20, 0.00255, 0.0203, 1000),
    (20, 23, 0.0014, 0.0112, 1000), (21, 22, 0.0087, 0.0692, 500),
)  # fmt: skip
# 230 kV bus, 138 kV bus; the first is the one that is studied
_TRANSFORMERS = ((24, 3), (11, 9), (12, 9), (11, 10), (12, 10))
_TRANSFORMER_R, _TRANSFORMER_X, _TRANSFORMER_MVA = 0.0023, 0.084, 400
# bus, MW, ramp in MW/h, cost per MWh
_UNITS = (
    (1, 152, 120, 13.32), (2, 152, 120, 13.32), (7, 350, 350, 20.7), (13, 591, 240, 20.93),
    (15, 60, 60, 26.11), (15, 155, 155, 10.52), (16, 155, 155, 10.52), (18, 400, 280, 6.02),
    (21, 400, 280, 5.47), (22, 300, 300, 0), (23, 310, 180, 10.52), (23, 350, 240, 10.89),
)  # fmt: skip
# bus, percent of the system load
_LOADS = (
    (1, 3.8), (2, 3.4), (3, 6.3), (4, 2.6), (5, 2.5), (6, 4.8), (7, 4.4), (8, 6), (9, 6.1),
    (10, 6.8), (13, 9.3), (14, 6.8), (15, 11.1), (16, 3.5), (18, 11.7), (19, 6.4), (20, 4.5),
)  # fmt: skip
_WIND_BUSES, _WIND_MW, _WIND_COST = (16, 21, 23), 400, 0.01
_MOST_YEARS = 100
_DAYTIME_FACTOR, _SHED_COST = 1.25, 500.0
_BASE_MVA, _SLACK_BUS = 100, 13
# A drawing grid, bus 1 first
_POSITIONS = (
    (1.5, 0), (4, 0), (0, 2.5), (1.5, 1.4), (3.4, 1.2), (7, 2), (6.5, 0), (7.5, 0.9),
    (2.8, 2.8), (5, 2.8), (2.8, 4), (5, 4), (7.3, 4.8), (2.8, 5.4), (0, 5.8), (1.6, 6.6),
    (1.2, 8), (1.8, 9), (3.6, 7), (5.2, 7), (0, 9.8), (4, 9.3), (6.8, 7), (0, 4),
)  # fmt: skip


def rts24(mva: float = 175.0) -> Net:
    """Build the IEEE RTS-24 with three wind farms and one dynamically rated transformer.

    Transformer 3–24 (index 0 of ``net.trafo``) is OD-cooled with upgraded paper, is 3 years old
    with 1.5 years of life used, and starts steady at rated load. Buses have their published numbers
    as index. The case has no reactive power, so it is meant for DC studies.

    Args:
        mva: The rating of transformer 3–24, in MVA.

    Returns:
        The net.

    References:
        Viafora et al. (2019), doi:10.1109/PTC.2019.8811002.
    """
    mva = check_number("mva", mva, above=0)
    net = pp.create_empty_network(name="IEEE RTS-24 with wind", sn_mva=_BASE_MVA)
    buses = np.arange(1, 25)
    kilovolts = np.where(buses <= 10, 138.0, 230.0)
    names = [f"Bus {bus}" for bus in buses]
    pp.create_buses(net, 24, kilovolts, index=buses, name=names, geodata=list(_POSITIONS))
    start, end, r, x, capacity = np.array(_LINES).T
    line_kv = kilovolts[start.astype(int) - 1]
    pp.create_lines_from_parameters(
        net,
        start.astype(int),
        end.astype(int),
        length_km=1.0,
        r_ohm_per_km=r * line_kv**2 / _BASE_MVA,
        x_ohm_per_km=x * line_kv**2 / _BASE_MVA,
        c_nf_per_km=0.0,
        max_i_ka=three_phase_current(capacity, line_kv),
        max_loading_percent=100.0,
    )
    high, low = np.array(_TRANSFORMERS).T
    rating = np.where(high == 24, mva, _TRANSFORMER_MVA)
    pp.create_transformers_from_parameters(
        net,
        high,
        low,
        sn_mva=rating,
        vn_hv_kv=230.0,
        vn_lv_kv=138.0,
        vkr_percent=100 * _TRANSFORMER_R * rating / _BASE_MVA,
        vk_percent=100 * np.hypot(_TRANSFORMER_R, _TRANSFORMER_X) * rating / _BASE_MVA,
        pfe_kw=0.0,
        i0_percent=0.0,
        name=[f"{lv}-{hv}" for hv, lv in _TRANSFORMERS],
        max_loading_percent=100.0,
    )
    _create_units(net)
    add_thermal_model(
        net,
        0,
        ThermalSpec.preset("OD", paper="upgraded"),
        limits=Limits(loading=2, hot_spot_c=110, top_oil_c=105),
        limits_plus=Limits(loading=2, hot_spot_c=140, top_oil_c=115, ageing_rate=1),
        age_h=3 * YEAR_H,
        used_life_h=1.5 * YEAR_H,
        start_loading_pu=1.0,
    )
    return net


def _create_units(net: Net) -> None:
    bus, most, ramp, cost = np.array(_UNITS).T
    dispatchable = {"p_mw": 0.0, "min_p_mw": 0.0, "controllable": True}
    gens = pp.create_gens(
        net, bus.astype(int), max_p_mw=most, slack=bus == _SLACK_BUS, **dispatchable
    )
    net.gen["ramp_up_mw_per_h"] = net.gen["ramp_down_mw_per_h"] = ramp
    pp.create_poly_costs(net, gens, "gen", cost)
    farms = pp.create_sgens(net, _WIND_BUSES, max_p_mw=_WIND_MW, type="WP", **dispatchable)
    pp.create_poly_costs(net, farms, "sgen", _WIND_COST)
    bus, percent = np.array(_LOADS).T
    pp.create_loads(net, bus.astype(int), RTS24_PEAK_MW * percent / 100)
    net.load["shed_eur_per_mwh"] = _SHED_COST


def rts24_profiles(
    data: pd.DataFrame | None = None,
    *,
    days: int | None = None,
    first_day: int = 0,
    years: int | None = None,
) -> tuple[dict[tuple[str, str], pd.DataFrame], pd.Series]:
    """Make the load, wind and ambient of the RTS-24 study.

    The load is scaled so that its maximum over all of ``data`` is 2650.5 MW, and raised by a
    quarter from 08:00 to 17:59 on the data's own clock.

    Args:
        data: A time series with the columns load_mw, wind_pu and ambient_c; by default
            ``sample_system()``.
        days: The number of days to take; by default all.
        first_day: The first of them, counted from 0.
        years: The number of years of 365 days to take. Shorter data are repeated.

    Returns:
        ``profiles`` and ``ambient``, as ``dispatch`` takes them.
    """
    data = sample_system() if data is None else data
    index = time_index(data, "data")
    for column in ("load_mw", "wind_pu", "ambient_c"):
        if column not in data:
            raise InputError(f"the data has no column {column}", column=column)
    load, wind = finite_values(data.load_mw, "load_mw"), finite_values(data.wind_pu, "wind_pu")
    refuse_where((load < 0) | (load.max() <= 0), data.load_mw, "load_mw", "it must be positive")
    refuse_where((wind < 0) | (wind > 1), data.wind_pu, "wind_pu", "it must be from 0 to 1")
    daytime = np.where((index.hour >= 8) & (index.hour < 18), _DAYTIME_FACTOR, 1.0)
    scaled = {"load": RTS24_PEAK_MW * load / load.max() * daytime, "wind": _WIND_MW * wind}
    frame = pd.DataFrame({**scaled, "ambient_c": data.ambient_c}, index)
    span_h = step_hours(index).sum()
    check_number("first_day", first_day, at_most=365 * _MOST_YEARS)
    if years is not None:
        check_number("years", years, at_least=1, at_most=_MOST_YEARS)
        days = int(365 * years) if days is None else days
        copies = int(np.ceil(24 * (first_day + 365 * years) / span_h - 1e-9))
        frame = pd.concat([frame.set_axis(index + n * span_h * HOUR) for n in range(copies)])
    elif days is None:
        days = max(int(np.ceil(span_h / 24 - 1e-9)) - first_day, 1)
    frame = first_days(frame, days, first_day)
    shares = np.array(_LOADS)[:, 1] / 100
    profiles = {
        ("load", "p_mw"): pd.DataFrame(np.outer(frame.load, shares), frame.index),
        ("sgen", "p_mw"): pd.DataFrame(
            np.outer(frame.wind, np.ones(len(_WIND_BUSES))), frame.index
        ),
    }
    return profiles, frame.ambient_c
