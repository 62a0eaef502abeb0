"""Nets small enough to solve by hand."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

import pandapower_dtr as dtr

_EMPTY = pp.create_empty_network()  # copying it is ten times faster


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
    net = copy.deepcopy(_EMPTY)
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
