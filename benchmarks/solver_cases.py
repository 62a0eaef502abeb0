"""Cost and CPU time of a broad set of dispatches, to hold a change of the solver loop against.

Run it with --save before the change, and with --against after it.
"""

import argparse
import json
import logging
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandapower.networks
import pandas as pd
from dispatch import resize_transformers
from large_nets import HOURS, SHAPE
from staged import with_stages
from threadpoolctl import threadpool_limits

import pandapower_dtr as dtr

EMERGENCY = dtr.Security(limits=dtr.Limits(2, 140, 115))


def rts24(strategy, days=14, fans_c=None, **options):
    net = dtr.cases.rts24()
    net = with_stages(net, fans_c) if fans_c else net
    return partial(dtr.dispatch, net, *dtr.cases.rts24_profiles(days=days), strategy, **options)


def public(name, hours=24, cooling="ONAF", peak_loading=None, **options):
    net = getattr(pandapower.networks, name)()
    if peak_loading:
        resize_transformers(net, peak_loading)
    if cooling:
        dtr.add_thermal_model(net, net.trafo.index, cooling)
    steps = slice(None, None, 24 // hours)
    profiles = {
        ("load", column): pd.DataFrame(np.outer(SHAPE, net.load[column]), HOURS, net.load.index)
        for column in ("p_mw", "q_mvar")
    }
    return partial(dtr.dispatch, net, {k: v[steps] for k, v in profiles.items()}, 25, **options)


def finnish(**options):
    net = dtr.cases.finnish_system()
    profiles, ambient = dtr.cases.finnish_system_profiles(net, days=3)
    return partial(dtr.dispatch, net, {k: 1.6 * v for k, v in profiles.items()}, ambient, **options)


def matpower(path):
    return partial(dtr.dispatch, dtr.read_net(path), {}, 25, "str", ac="enforce")


def cases(matpower_folder):
    for strategy in ("str", "dtr", "dtr_plus"):
        yield f"rts24 {strategy}", partial(rts24, strategy, 28)
        yield f"rts24 {strategy} lossless", partial(rts24, strategy, losses=False)
        yield f"rts24 {strategy} secure", partial(rts24, strategy, security=EMERGENCY)
    yield "rts24 priced", partial(rts24, "dtr_plus", life_price=120)
    yield "rts24 one window", partial(rts24, "dtr_plus", 7, window_h=None)
    yield "rts24 look-ahead", partial(rts24, "dtr_plus", 7, lookahead_h=12)
    for ac in (True, "enforce"):
        yield f"rts24 ac={ac}", partial(rts24, "dtr", 2, ac=ac)
        yield f"finnish ac={ac}", partial(finnish, ac=ac)
    yield "finnish", finnish
    for on_c in (60, 70):
        for strategy in ("dtr", "dtr_plus"):
            yield f"rts24 {strategy} fans at {on_c}", partial(rts24, strategy, fans_c=on_c)
    yield "rts24 secure fans at 60", partial(rts24, "dtr", 3, 60, security=EMERGENCY)
    for cooling in ("ONAF", "ONAN/ONAF"):
        yield f"case118 hot {cooling}", partial(public, "case118", 24, cooling, 1.5)
    yield "case118 hot dtr_plus", partial(public, "case118", 24, "ONAF", 1.5, strategy="dtr_plus")
    yield "case118 secure", partial(public, "case118", security=dtr.Security())
    yield "case300", partial(public, "case300")
    yield "case1354pegase", partial(public, "case1354pegase", 6)
    for name in ("case24_ieee_rts", "case30", "case39", "case57"):
        for ac in (True, "enforce"):
            secure = {"ac": ac, "security": dtr.Security()}
            yield f"{name} secure ac={ac}", partial(public, name, 4, **secure)
        yield f"{name} day enforce", partial(public, name, ac="enforce")
    for path in sorted(matpower_folder.glob("*.m")) if matpower_folder else ():
        yield path.stem, partial(matpower, path)


def measure(run):
    start = time.process_time()
    try:
        result = run()
    except (dtr.InfeasibleError, dtr.SolverError) as error:
        return {"seconds": time.process_time() - start, "said": str(error)[:100]}
    said = f"{len(result.violations)} violations, {result.summary().shed_mwh:.4g} MWh shed"
    said += ", not converged" * any(note.code == "not_converged" for note in result.notes)
    life = result.transformers.life_price @ result.transformers.aged_h
    return {"seconds": time.process_time() - start, "cost": result.cost + life, "said": said}


def against_runpp():
    """A day of case57 with AC and security, against one power flow for each trip and step."""
    net = pandapower.networks.case57()
    flows = 24 * (len(net.line) + len(net.trafo))
    pandapower.runpp(net)
    start = time.process_time()
    for _ in range(100):
        pandapower.runpp(net)
    baseline = (time.process_time() - start) / 100 * flows
    for ac in (True, "enforce"):
        seconds = measure(public("case57", ac=ac, security=dtr.Security()))["seconds"]
        print(f"case57, ac={ac}: {seconds:.1f} s, {seconds / baseline:.2f} times {flows} runpp")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose name has one of these")
    parser.add_argument("--matpower", type=Path, help="a folder of cases for ac='enforce'")
    parser.add_argument("--save", type=Path, help="a JSON file to add the figures to")
    parser.add_argument("--against", type=Path, help="a file from --save")
    args = parser.parse_args()
    before = json.loads(args.against.read_text()) if args.against else {}
    saved = json.loads(args.save.read_text()) if args.save and args.save.exists() else {}
    rts24("dtr", 1, 70, ac=True, security=EMERGENCY)()  # imports and compiles
    for name, build in cases(args.matpower):
        if args.words and not any(word in name for word in args.words):
            continue
        now = saved[name] = measure(build())
        line = f"{name:34}{now['seconds']:7.2f} s {now.get('cost', np.nan):16,.2f}"
        if old := before.get(name):
            change = now.get("cost", np.nan) / old.get("cost", np.nan) - 1
            line += f" {change:+9.3%} {now['seconds'] / old['seconds']:5.2f} x"
        print(line, now["said"], flush=True)
        if args.save:
            args.save.write_text(json.dumps(saved, indent=1))
    if not args.words or "runpp" in args.words:
        against_runpp()


if __name__ == "__main__":
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
