"""What N-1 security costs on the IEEE RTS-24, under static and dynamic ratings.

Oil takes time to heat, so the sooner an operator reacts to a trip, the more a dynamically rated
transformer may carry before it. Without a file it runs on a week of sample data.
"""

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


def totals(results, shed_price):
    """The cost of energy stands apart from that of shedding, whose price is a convention."""
    table = dtr.comparison_table(results).T.rename(index=NAMES)
    table["energy_cost"] = table["cost"] - shed_price * table["shed_mwh"]
    table["secure"] = [bool(result.secure) for result in results.values()]
    return table[["cost", "saving_percent", "energy_cost", "shed_mwh", "aged_h", "secure"]]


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
    tables = {name: totals(each, shed_price) for name, each in runs.items()}
    table = pd.concat(tables, names=["security", "strategy"])
    print(table.to_string(float_format="{:,.1f}".format))
    print(f"Savings are against STR with the same security. A MWh shed costs {shed_price:g}.")
    slowest = secure[max(secure)]["dtr"]
    print(*slowest.coverage(), sep="\n")
    files = {"comparison.csv": table, "trips.csv": slowest.trips}
    script.save(files | {"rts24_secure.png": dtr.plot_security_cost(plain, secure)})


if __name__ == "__main__":
    script.run(main)
