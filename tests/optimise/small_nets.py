"""Nets small enough to solve by hand."""

import numpy as np
import pandapower as pp
import pandas as pd

import pandapower_dtr as dtr


def hours(count, freq="h", start="2025-01-01", tz=None):
    return pd.date_range(start, periods=count, freq=freq, tz=tz)


def frame(values, index=None, column=0):
    values = np.asarray(values, dtype=float)
    return pd.DataFrame({column: values}, hours(len(values)) if index is None else index)


def load_profile(values, index=None):
    return {("load", "p_mw"): frame(values, index)}


def add_transformer(net, hv, lv, mva, **changes):
    values = {"vkr_percent": 0.5, "vk_percent": 10, "pfe_kw": 0, "i0_percent": 0, **changes}
    kilovolts = {"vn_hv_kv": net.bus.vn_kv[hv], "vn_lv_kv": net.bus.vn_kv[lv]}
    return pp.create_transformer_from_parameters(net, hv, lv, mva, **{**kilovolts, **values})


def add_gen(net, bus, most, price, quadratic=0.0, least=0.0):
    gen = pp.create_gen(net, bus, 0, min_p_mw=least, max_p_mw=most, controllable=True)
    pp.create_poly_cost(net, gen, "gen", price, cp2_eur_per_mw2=quadratic)
    return gen


def substation(spec=None, limits=None, mva=10.0, units=1, thermal=None, **changes):
    """A grid at 10 per MWh feeds one load through transformers; shedding is the only relief."""
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, high), "ext_grid", 10)
    for _ in range(units):
        add_transformer(net, high, low, mva, **changes)
    pp.create_load(net, low, mva)
    if spec is not None:
        dtr.add_thermal_model(net, net.trafo.index, spec, limits, **(thermal or {}))
    return net


def fine_replay(spec, result, ambient, trafo=0, state=None, parts=30):
    """The result's loading through ``simulate`` in short steps."""
    loading = result["trafo", "loading_percent"][trafo] / 100
    lengths = np.repeat(result.steps.step_h.to_numpy() / parts, parts)
    index = loading.index[0] + pd.to_timedelta(np.cumsum(lengths) - lengths, unit="h")
    if isinstance(ambient, pd.Series):
        ambient = pd.Series(np.repeat(ambient.to_numpy(), parts), index)
    return dtr.simulate(
        spec, pd.Series(np.repeat(loading.to_numpy(), parts), index), ambient, state=state
    )


def mixed_net(seed):
    """A mesh with most kinds of element, shuffled indices, and random switching."""
    random, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=7)
    ids = iter(random.permutation(200).tolist())
    high = [pp.create_bus(net, 110, index=next(ids)) for _ in range(5)]
    low = [pp.create_bus(net, 20, index=next(ids)) for _ in range(4)]
    tertiary = pp.create_bus(net, 10, index=next(ids))
    pp.create_ext_grid(net, high[0], va_degree=5)
    pp.create_ext_grid(net, high[3], va_degree=4.5, in_service=bool(random.integers(2)))
    for a, b in [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]:
        line = pp.create_line(
            net,
            high[a],
            high[b],
            random.uniform(5, 30),
            "149-AL1/24-ST1A 110.0",
            index=next(ids),
            parallel=int(random.integers(1, 3)),
            df=0.9,
            in_service=a == 0 or random.random() > 0.2,
        )
    pp.create_switch(net, high[2], line, "l", closed=bool(random.integers(2)))
    pp.create_switch(net, high[1], high[4], "b", z_ohm=random.choice([0, 0.5]))
    taps = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_min": -5,
        "tap_max": 5,
        "tap_pos": int(random.integers(-5, 6)),
    }
    add_transformer(
        net,
        high[4],
        low[0],
        40,
        shift_degree=150,
        parallel=2,
        df=0.8,
        index=next(ids),
        tap_changer_type="Ratio",
        tap_step_percent=1.5,
        **taps,
    )
    shifter = add_transformer(
        net,
        high[0],
        low[1],
        40,
        shift_degree=150,
        vn_lv_kv=21,
        pfe_kw=20,
        i0_percent=0.1,
        index=next(ids),
        tap_changer_type="Ideal",
        tap_step_degree=1.0,
        **taps,
    )
    pp.create_switch(net, low[1], shifter, "t", closed=random.random() > 0.2)
    pp.create_transformer3w(
        net, high[0], low[2], tertiary, "63/25/38 MVA 110/20/10 kV", index=next(ids)
    )
    pp.create_impedance(net, low[0], low[1], 0.01, 0.1, 500, index=next(ids))
    pp.create_dcline(net, high[0], high[1], random.choice([-4, 6]), 2, 0.1, 1, 1, index=next(ids))
    for bus in [*low, tertiary]:  # low[3] is an island
        pp.create_load(
            net,
            bus,
            random.uniform(1, 9),
            scaling=0.7,
            index=next(ids),
            in_service=random.random() > 0.2,
        )
    pp.create_sgen(net, low[2], 20, scaling=0.5, index=next(ids))
    pp.create_gen(net, high[1], 8, scaling=0.9, index=next(ids))
    pp.create_storage(net, low[0], -1.5, 4, scaling=0.5)
    pp.create_ward(net, low[1], 1, 0, 0.5, 0)
    pp.create_xward(net, high[1], 1, 0, 0.3, 0, 0.1, 5, 1)
    pp.create_shunt(net, low[0], 0, 0.2, step=2, max_step=2)
    pp.create_motor(net, tertiary, 1, 0.9, efficiency_percent=90)
    return net
