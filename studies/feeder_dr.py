"""Static and dynamic transformer ratings on a feeder, each with and without demand response.

Without a net it runs on CIGRE MV with heat pumps and electric vehicles, where charging and heat
pumps may wait, trade may be curtailed and households shift. Your own net brings its demand
response in the columns of net.load; if it has none, every load gets --flexible.
"""

import copy
import sys

import pandapower_dtr as dtr

CASES = {
    "STR": ("str", False),
    "STR + DR": ("str", True),
    "DTR": ("dtr", False),
    "DTR + DR": ("dtr", True),
    "DTR+ with DR": ("dtr_plus", True),
}
script = dtr.StudyScript(__doc__, "results/feeder_dr", reads="profiles")
script.add("net", None, "a pandapower JSON or Excel file; --preset fills in missing thermal data")
script.add("--profiles", None, "its profiles, as for read_profiles")
script.add_common("ambient", "preset", flexible=[(1, 0.2), (5, 0.1)], first_day=0, days=28)
script.add("--price", 60.0, "the price per MWh that is moved")
script.add("--growth", 1.0, "a factor on the sample's heat pumps, EVs and PV")
script.add("--lookahead-h", 6.0, "the look-ahead in hours; best at least the longest delay")
script.add("--ac", False, "limit the transformers by their AC currents")


def sample_feeder(options):
    net = dtr.cases.cigre_mv(options.growth)
    of_type, price = net.load.groupby("type").groups, options.price
    dtr.add_deferral(net, of_type["ev"], {5: 0.6}, eur_per_mwh=price)
    dtr.add_deferral(net, of_type["heat_pump"], {1: 0.3, 2: 0.2}, eur_per_mwh=price)
    dtr.add_curtailment(net, of_type["trade"], 0.2, incentive_per_mwh=400, max_fatigue_percent=10)
    for load in net.load.p_mw[of_type["household"]].nlargest(2).index:
        dtr.add_flexibility(net, load, "shift", power_mw=0.5, energy_mwh=3, eur_per_mwh=price)
    return net, *dtr.cases.cigre_mv_profiles(net, days=options.days, first_day=options.first_day)


def users_feeder(options):
    if options.profiles is None or options.ambient is None:
        raise dtr.InputError("a net needs --profiles and --ambient")
    net = dtr.read_net(options.net, preset=options.preset)
    if not net.load.filter(regex="^dr_").notna().any(axis=None):
        dtr.add_deferral(net, net.load.index, dict(options.flexible), eur_per_mwh=options.price)
    profiles = {key: script.period(own) for key, own in script.read(net, options.profiles).items()}
    return net, profiles, script.read_weather(options.ambient, next(iter(profiles.values())).index)


def main(options):
    flexible, profiles, ambient = users_feeder(options) if options.net else sample_feeder(options)
    firm = copy.deepcopy(flexible)
    dtr.remove_demand_response(firm)
    results, shared = {}, {"ac": options.ac, "lookahead_h": options.lookahead_h}
    for name, (strategy, responds) in CASES.items():
        net, progress = flexible if responds else firm, sys.stderr.isatty() and name
        results[name] = dtr.dispatch(net, profiles, ambient, strategy, progress=progress, **shared)
        if results[name].transformers.empty:
            raise dtr.InputError("no transformer of the net has thermal data; give --preset")
    table = dtr.comparison_table(results)
    for row in ("demand_moved_mwh", "demand_curtailed_mwh"):  # absent where nothing is on offer
        table.loc[row] = table.reindex([row]).fillna(0).iloc[0]
    print(table.to_string(float_format="{:,.2f}".format))
    script.save({"comparison.csv": table, "feeder_dr.png": dtr.plot_comparison(results)})


if __name__ == "__main__":
    script.run(main)
