"""How much more load transformers carry when appliances may wait (Humayun et al. 2015).

Writes tables like the paper's IV, V and XII. Without a file it runs on the 17 transformers of the
Finnish case, whose loads and weather are synthetic: the figures are not the paper's.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

import pandapower_dtr as dtr

READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", help="one transformer's demand and ambient: CSV, Excel or Parquet")
    add("--rated-kva", type=float, help="the transformer's rating, needed with a file")
    add("--load-column", help="the load column, if the file has several")
    add("--unit", help="the load's unit, if its column does not say: pu, percent, kVA, MVA, ...")
    add("--gaps", choices=["interpolate", "hold"], help="how to fill gaps in the files")
    add("--ambient", type=number_or_path, help="°C or a weather file, if the file has no ambient")
    add("--preset", default="distribution", help="with a file: distribution, ONAN, ONAF, OF or OD")
    add("--paper", default="upgraded", help="with a file: kraft or upgraded (default)")
    add("--flexible", type=delay_and_share, nargs="+", metavar="HOURS:SHARE",
        default=[(1, 0.2), (5, 0.1)], help="with a file: what may wait (1:0.2 5:0.1)")  # fmt: skip
    add("--transformers", nargs="+", help="of the Finnish case: primary, SS1 ... SS16 (all)")
    add("--hot-spot", type=float, default=110, help="hot-spot limit in °C (110)")
    add("--unit-exponents", action="store_true", help="n = m = 1, as in the paper")
    add("--days", type=int, help="use only the first days")
    add("--out", type=Path, default=Path("results/dr_utilisation"), help="folder for results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.file and not options.rated_kva:
        parser.error("a file needs --rated-kva")
    if options.days is not None and options.days < 1:
        parser.error("--days must be at least 1")
    return options


def number_or_path(text):
    try:
        return float(text)
    except ValueError:
        return text


def delay_and_share(text):
    delay, share = text.split(":")
    return float(delay), float(share)


def users_transformer(options):
    names = ["load_column", "unit", "gaps", "ambient", *READER_OPTIONS]
    kva = options.rated_kva
    data = dtr.read_loading(options.file, kva, **{name: getattr(options, name) for name in names})
    if options.days:
        data = data[data.index < data.index[0] + pd.Timedelta(days=options.days)]
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    spec = spec.replace(x=1, y=2) if options.unit_exponents else spec
    case = (spec, data["loading_pu"], data["ambient_c"], dict(options.flexible), kva)
    return {Path(options.file).stem: case}


def finnish_transformers(options):
    """Each transformer carries the sum of the loads below it; losses are left out."""
    net = dtr.cases.finnish_system(unit_exponents=options.unit_exponents)
    profiles, ambient = dtr.cases.finnish_system_profiles(net, days=options.days or 365)
    load_kva = 1000 * np.hypot(profiles["load", "p_mw"], profiles["load", "q_mvar"])
    # Nothing may be owed at the end, so the study stops before the last evening's peak.
    load_kva, ambient = load_kva.iloc[:-8], ambient.iloc[:-8]
    shares = pd.DataFrame({h: net.load[f"dr_defer_{h}h_share"] for h in (1, 4, 5)}).fillna(0)
    cases = {}
    for index, trafo in net.trafo.iterrows():
        below = net.load.index[(net.load.bus == trafo.lv_bus) | (trafo["name"] == "primary")]
        demand, kva = load_kva[below].sum(axis=1), 1000 * trafo.sn_mva
        flexible = (load_kva[below] @ shares.loc[below]).div(demand, axis=0)
        spec = dtr.get_thermal_model(net, index).spec
        cases[trafo["name"]] = (spec, demand / kva, ambient, flexible, kva)
    for name in options.transformers or ():
        if name not in cases:
            raise dtr.InputError(f"there is no transformer {name}; there are {', '.join(cases)}")
    return {name: cases[name] for name in options.transformers or cases}


def largest_loading(found):
    firm, most = found.scenarios.loc[found.firm_multiplier], found.scenarios.loc[found.multiplier]
    return {
        "firm_peak_pu": firm.firm_peak_pu,
        "firm_mean_pu": firm.mean_loading_pu,
        "peak_demand_pu": most.firm_peak_pu,
        "mean_pu": most.mean_loading_pu,
        "moved_percent": most.moved_percent,
        "peak_gain_pu": most.firm_peak_pu - firm.firm_peak_pu,
        "mean_gain_pu": most.mean_loading_pu - firm.mean_loading_pu,
    }


def plot(name, case, found, largest, delays):
    figure = Figure(figsize=(13, 8), layout="constrained")
    (day, gains), (heat, shares) = figure.subplots(2, 2)
    plan = found.schedules[found.multiplier]
    plan.plot(day).set_title(f"{name} at its largest demand with deferral")
    spec, _, ambient, *_ = case
    firm = dtr.simulate(spec, plan.firm_loading, ambient)
    heat.step(firm.index, firm.hot_spot_peak_c, where="post", color="tab:gray", label="without")
    heat.step(firm.index, plan.thermal.hot_spot_peak_c, where="post", label="with deferral")
    heat.set(xlim=day.get_xlim(), ylabel="highest hot spot of the step (°C)")
    heat.xaxis.set_major_locator(day.xaxis.get_major_locator())
    heat.xaxis.set_major_formatter(day.xaxis.get_major_formatter())
    heat.legend()
    bars = {"stacked": True, "rot": 90 if len(largest) > 4 else 0}
    peaks = largest[["firm_peak_pu", "peak_gain_pu"]]
    peaks.set_axis(["without deferral", "gain"], axis=1).plot.bar(ax=gains, **bars)
    gains.set(ylabel="largest peak demand (p.u.)", title="What each transformer can carry")
    gains.legend(loc="lower right")
    if not delays.empty:
        by_hour = delays.T.groupby(np.ceil(delays.columns).astype(int)).sum().T
        (100 * by_hour.div(by_hour.sum(axis=1), axis=0)).plot.bar(ax=shares, **bars)
        shares.legend(title="up to (h)", loc="center left", bbox_to_anchor=(1, 0.5))
    shares.set(ylabel="share of the energy moved (%)", title="Delays at the largest demand")
    return figure


def main(options):
    cases = users_transformer(options) if options.file else finnish_transformers(options)
    limits, found = dtr.Limits(hot_spot_c=options.hot_spot), {}
    for name, (spec, loading, ambient, flexible, _) in tqdm(cases.items(), disable=None):
        found[name] = dtr.utilisation(spec, loading, ambient, limits, flexible=flexible)
    scenarios = pd.concat({name: each.scenarios for name, each in found.items()})
    moved_kvah = {name: each.by_delay * cases[name][-1] for name, each in found.items()}
    by_delay = pd.concat(moved_kvah).fillna(0).sort_index(axis=1)
    by_delay.loc[scenarios["moved_pu_h"].isna()] = np.nan  # too much demand for any schedule
    largest = pd.DataFrame({name: largest_loading(each) for name, each in found.items()}).T
    first = next(iter(cases))
    if not options.file:
        print("Finnish case on synthetic loads and weather\n")
    print(f"{first}: scenarios\n{scenarios.loc[first].to_string(float_format='{:.4g}'.format)}\n")
    print(f"{first}: kVAh moved, by hours of delay\n{by_delay.loc[first].round().to_string()}\n")
    print(f"Largest loading at {options.hot_spot:g} °C\n{largest.round(3).to_string()}")

    options.out.mkdir(parents=True, exist_ok=True)
    scenarios.to_csv(options.out / "scenarios.csv", index_label=["transformer", "multiplier"])
    by_delay.to_csv(options.out / "moved_kvah.csv", index_label=["transformer", "multiplier"])
    largest.to_csv(options.out / "largest_loading.csv", index_label="transformer")
    delays = by_delay.loc[[(name, each.multiplier) for name, each in found.items()]].droplevel(1)
    figure = plot(first, cases[first], found[first], largest, delays)
    figure.savefig(options.out / "dr_utilisation.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, dtr.SolverError, OSError) as error:
        sys.exit(f"error: {error}")
