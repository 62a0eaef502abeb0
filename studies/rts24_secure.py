"""What N-1 security costs on the IEEE RTS-24, under static and dynamic ratings.

Oil takes time to heat, so the sooner an operator reacts to a trip, the more a dynamically rated
transformer may carry before it. That headroom is only borrowed, so the study also asks whether
redispatch can relieve each trip in time, and what it costs to make sure of that. Without a file it
runs on a week of sample data.
"""

import warnings
from dataclasses import replace

import pandas as pd

import pandapower_dtr as dtr

NAMES = {"str": "STR", "dtr": "DTR", "dtr_plus": "DTR+"}
script = dtr.StudyScript(__doc__, "results/rts24_secure", reads="series")
script.add(
    "--profiles", None, "a file of time, load_mw, wind_pu and ambient_c, in place of the sample"
)
script.add("--mva", 175.0, "the size of transformer 3-24")
script.add_common(days=7, first_day=0)
script.add(
    "--reaction-min", [5, 15, 30, 60], "the minutes from a trip until it is relieved", type=float
)
script.add(
    "--short-time-factor",
    1.25,
    "the multiple of its rating that a static branch may carry after a trip",
)
script.add(
    "--emergency",
    [2.0, 140, 115],
    "the emergency limits on current (p.u.), hot spot and top oil (°C)",
    nargs=3,
)
script.add("--losses", False, "count the branches' losses")


def totals(runs):
    """The cost of energy stands apart from that of shedding, whose price is a convention."""
    tables, columns = {}, ["cost", "saving_percent", "energy_cost", "shed_mwh", "aged_h", "secure"]
    for name, results in runs.items():
        table = dtr.comparison_table(results).T.rename(index=NAMES)
        table["secure"] = [bool(result.secure) for result in results.values()]
        tables[name] = table[columns]
    return pd.concat(tables, names=["security", "strategy"])


def shortfalls(result):
    """For trips of branches and of generators: how often and how far recovery needs shedding."""
    rows = result.recovery
    kind = pd.Series(["generator" if table == "gen" else "branch" for table, _ in rows.trip])
    worst = rows.groupby([kind.rename("trip"), "time"]).shed_mw.max().groupby("trip")
    return worst.agg(hours_percent=lambda mw: 100 * (mw > 0).mean(), most_mw="max")


def recovery(case, security, secure, losses):
    """``secure`` has the results of ``security``, which leaves the recovery out."""
    checking = replace(security, generators=True, recovery="check")
    with warnings.catch_warnings():  # the table below has what this one would say
        warnings.filterwarnings("ignore", ".*recovery_shed_mw", dtr.StudyWarning)
        checked = dtr.dispatch(*case, "dtr", losses, security=checking)
    print("\nLoad that the secure DTR schedule must shed after a trip, to recover in time:")
    print(shortfalls(checked).to_string(float_format="{:,.1f}".format))
    runs = {"no recovery": {name: secure[name] for name in ("str", "dtr")}}
    for name, generators in (("branch trips", False), ("branch and generator trips", True)):
        enforced = replace(security, generators=generators, recovery="enforce")
        runs[name] = dtr.compare(*case, ("str", "dtr"), losses=losses, security=enforced)
    table = totals(runs).rename_axis(["recovery", "strategy"])
    print(f"\nWith the recovery within {security.reaction_min:g} min enforced:")
    print(table.to_string(float_format="{:,.1f}".format))
    return {"recovery.csv": table, "rts24_recovery.png": dtr.plot_cost_split(runs)}


def main(options):
    columns = ["load_mw", "wind_pu", "ambient_c"]
    data = script.read(options.profiles, columns) if options.profiles else None
    net, limits = dtr.cases.rts24(options.mva), dtr.Limits(*options.emergency)
    case = net, *dtr.cases.rts24_profiles(data, days=options.days, first_day=options.first_day)
    rules = {"short_time_factor": options.short_time_factor, "limits": limits}
    securities = {m: dtr.Security(reaction_min=m, **rules) for m in sorted(options.reaction_min)}

    plain = dtr.compare(*case, losses=options.losses)
    secure = {
        m: dtr.compare(*case, losses=options.losses, security=securities[m]) for m in securities
    }

    runs = {"none": plain} | {f"{minutes:g} min": each for minutes, each in secure.items()}
    shed_price = net.load["shed_eur_per_mwh"].max()  # the same for every load
    table = totals(runs)
    print(table.to_string(float_format="{:,.1f}".format))
    print(f"Savings are against STR with the same security. A MWh shed costs {shed_price:g}.")
    slowest = secure[max(secure)]["dtr"]
    print(*slowest.coverage(), sep="\n")
    files = {"comparison.csv": table, "trips.csv": slowest.trips}
    usual = min(secure, key=lambda minutes: abs(minutes - 30))
    files |= recovery(case, securities[usual], secure[usual], options.losses)
    script.save(files | {"rts24_secure.png": dtr.plot_security_cost(plain, secure)})


if __name__ == "__main__":
    script.run(main)
