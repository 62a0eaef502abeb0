"""How much more load transformers carry when appliances may wait (Humayun et al. 2015).

Writes tables like the paper's IV, V and XII. Without a file it runs on the 17 transformers of the
Finnish case, whose loads and weather are synthetic: the figures are not the paper's.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

import pandapower_dtr as dtr

script = dtr.StudyScript(__doc__, "results/dr_utilisation", reads="loading")
script.add("file", None, "one transformer's demand and ambient; --preset to --flexible describe it")
script.add_common("rated_kva", "load_column", "unit", "gaps", "ambient", "days", hot_spot=110)
script.add_common(preset="distribution", paper="upgraded", flexible=[(1, 0.2), (5, 0.1)])
script.add(
    "--transformers", None, "the transformers of the Finnish case: primary, SS1 ... SS16", nargs="+"
)
script.add("--unit-exponents", False, "n = m = 1, as in the paper")


def users_transformer(options):
    data = script.period(script.read(options.file, options.rated_kva))
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    spec = spec.replace(x=1, y=2) if options.unit_exponents else spec
    case = spec, data["loading_pu"], data["ambient_c"], dict(options.flexible), options.rated_kva
    yield Path(options.file).stem, case


def finnish_transformers(options):
    """Each transformer carries the sum of the loads below it; losses are left out."""
    print("Finnish case on synthetic loads and weather\n")
    net = dtr.cases.finnish_system(unit_exponents=options.unit_exponents)
    profiles, ambient = dtr.cases.finnish_system_profiles(net, days=options.days or 365)
    # Nothing may be owed at the end, so the study stops before the last evening's peak.
    load_kva = 1000 * np.hypot(profiles["load", "p_mw"], profiles["load", "q_mvar"]).iloc[:-8]
    shares = pd.DataFrame({h: net.load[f"dr_defer_{h}h_share"] for h in (1, 4, 5)}).fillna(0)
    known = dict(zip(net.trafo["name"], net.trafo.itertuples(), strict=True))
    for name in options.transformers or known:
        if name not in known:
            raise dtr.InputError(f"there is no transformer {name}; there are {', '.join(known)}")
        below = net.load.index[(net.load.bus == known[name].lv_bus) | (name == "primary")]
        demand, kva = load_kva[below].sum(axis=1), 1000 * known[name].sn_mva
        flexible = (load_kva[below] @ shares.loc[below]).div(demand, axis=0)
        spec = dtr.get_thermal_model(net, known[name].Index).spec
        yield name, (spec, demand / kva, ambient.iloc[:-8], flexible, kva)


def main(options):
    cases = dict(users_transformer(options) if options.file else finnish_transformers(options))
    limits, found, moved, rows = dtr.Limits(hot_spot_c=options.hot_spot), {}, {}, {}
    for name, (spec, loading, ambient, flexible, kva) in tqdm(cases.items(), disable=None):
        found[name] = own = dtr.utilisation(spec, loading, ambient, limits, flexible=flexible)
        moved[name] = own.by_delay * kva
        ends = own.scenarios.loc[[own.firm_multiplier, own.multiplier]]
        firm, most = ends[["firm_peak_pu", "mean_loading_pu"]].to_numpy()
        rows[name] = [*firm, *most, ends["moved_percent"].iloc[1], *(most - firm)]
    columns = ["firm_peak_pu", "firm_mean_pu", "peak_demand_pu", "mean_pu", "moved_percent"]
    largest = pd.DataFrame(rows, [*columns, "peak_gain_pu", "mean_gain_pu"]).T
    scenarios = pd.concat({n: own.scenarios for n, own in found.items()}, names=["transformer"])
    by_delay = pd.concat(moved, names=["transformer"]).fillna(0).sort_index(axis=1)
    by_delay.loc[scenarios["moved_pu_h"].isna()] = np.nan  # too much demand for any schedule

    first, (spec, loading, ambient, *_) = next(iter(cases.items()))
    print(f"{first}: scenarios\n{scenarios.loc[first].to_string(float_format='{:.4g}'.format)}\n")
    print(f"{first}: kVAh moved, by hours of delay\n{by_delay.loc[first].round().to_string()}\n")
    print(f"Largest loading at {options.hot_spot:g} °C\n{largest.round(3).to_string()}")
    undeferred = dtr.simulate(spec, loading * found[first].multiplier, ambient)
    files = {"scenarios.csv": scenarios, "moved_kvah.csv": by_delay}
    files["largest_loading.csv"] = largest.rename_axis("transformer")
    script.save(files | {"dr_utilisation.png": dtr.plot_utilisation(found, undeferred)})


if __name__ == "__main__":
    script.run(main)
