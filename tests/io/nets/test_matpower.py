"""MATPOWER cases, held to the equations of its manual on each case's own matrices."""

import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import scipy.io
from scipy.optimize import linprog

import pandapower_dtr as dtr


def bus(number, kind, p=0, kv=110, q=0, g=0, b=0):
    return [number, kind, p, q, g, b, 1, 1, 0, kv, 1, 1.1, 0.9]


def gen(at, most=200, least=0, status=1, p=0, vm=1):
    return [at, p, 0, 99, -99, vm, 100, status, most, least]


def branch(start, end, rate=0, tap=0, shift=0, x=0.1, r=0, b=0, status=1, angles=(-360, 360)):
    return [start, end, r, x, b, rate, 0, 0, tap, shift, status, *angles]


def dcline(start, end, least, most, loss=(0, 0), status=1):
    return [start, end, status, 1, 0, 0, 0, 1, 1, least, most, -99, 99, -99, 99, *loss]


def two_buses(*branches, **more):
    """100 MW of load beside a unit at 50 per MWh, and one at 10 on the other side."""
    return {
        "bus": [bus(1, 2, 100), bus(2, 3, kv=more.pop("kv", 110))],
        "gen": [gen(2), gen(1)],
        "branch": branches,
        "gencost": [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]],
    } | more


def write(folder, case, name="case.m", more=""):
    if name.endswith(".mat"):
        matrices = {key: np.array(rows, float) for key, rows in case.items()}
        scipy.io.savemat(folder / name, {"mpc": {"baseMVA": 100, **matrices}}, do_compression=True)
    else:
        text = "function mpc = a\n% mpc.baseMVA = 1;\nmpc.baseMVA = 100;\n"
        for key, rows in case.items():
            text += f"mpc.{key} = [{'; '.join(', '.join(map(str, row)) for row in rows)}];\n"
        (folder / name).write_text(text + more, "utf-8")
    return folder / name


def cost(path):
    return dtr.dispatch(dtr.read_net(path), {}, 20, "str", losses=False).cost


def plain_lp(case):
    """The least cost over angles, units' and DC lines' power, and the cost of each of those."""
    buses = {row[0]: row for row in case["bus"] if row[1] != 4}
    at = {number: position for position, number in enumerate(buses)}
    demand = np.array([row[2] + row[4] for row in buses.values()], float)
    sources = [
        ({at[g[0]]: 1}, (g[9], g[8]), price)
        for g, price in zip(case["gen"], case["gencost"], strict=False)
        if g[7] > 0 and g[0] in at
    ]
    for d, price in zip(case.get("dcline", ()), case.get("dclinecost", ()), strict=True):
        if d[2] > 0:
            sources.append(({at[d[0]]: -1, at[d[1]]: 1 - d[16]}, (d[9], d[10]), price))
            demand[at[d[1]]] += d[15]
    n, m = len(at), len(sources)
    unit = np.eye(n + 2 * m)
    balance, rows = np.zeros((n, n + 2 * m)), []
    for k, (feeds, _, price) in enumerate(sources):
        balance[list(feeds), n + k] = list(feeds.values())
        values = np.array(price[4 : 4 + int(price[3] * (3 - price[0]))], float)
        if price[0] == 2:
            assert not values[:-2].any()
            pieces = [np.append([0, 0], values)[-2:]]
        else:
            x, y = values[::2], values[1::2]
            pieces = [np.polyfit(x[i : i + 2], y[i : i + 2], 1) for i in range(len(x) - 1)]
        rows += [(slope * unit[n + k] - unit[n + m + k], -offset) for slope, offset in pieces]
    for start, end, _, x, _, rate, _, _, tap, shift, status, least, most in case["branch"]:
        if status and start in at and end in at:
            angle, b = unit[at[start]] - unit[at[end]], 100 / x / (tap or 1)
            shifted = b * np.radians(shift)
            balance -= np.outer(angle[:n], b * angle)
            demand -= angle[:n] * shifted
            rows += [(b * angle, rate + shifted), (-b * angle, rate - shifted)] if rate else []
            if (least, most) not in ((0, 0), (-360, 360)):
                rows += [(angle, np.radians(most)), (-angle, -np.radians(least))]
    angles = [(0, 0) if row[1] == 3 else (None, None) for row in buses.values()]
    bounds = angles + [each[1] for each in sources] + [(None, None)] * m
    left, right = zip(*rows, strict=True)
    return linprog(unit[n + m :].sum(axis=0), left, right, balance, demand, bounds).fun


def random_case(seed):
    """Two meshed islands, a bus that only a DC line feeds, and an isolated one."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def price(least, most):
        if pick(True, False):
            return [2, 0, 0, *pick([2, rng.uniform(5, 60), 70, 0], [3, 0, 21, 5]), 0, 0, 0]
        x = np.linspace(least, most, 3)
        y = rng.uniform(-300, 300) + np.cumsum([0, *np.sort(rng.uniform(5, 60, 2)) * np.diff(x)])
        return [1, 0, 0, 3, *np.column_stack([x, y]).ravel()]

    numbers = rng.choice(90, 9, replace=False) + 1
    levels = pick((110, 220, 20), (0,), (0, 110))
    kinds = [3, *(pick(1, 2) for _ in range(3)), pick(2, 3), 2, 1, 1, 4]
    buses = [
        bus(n, kind, pick(-9, 0, 25, 40), pick(*levels), pick(0, 6), pick(0, 2), pick(0, 5))
        for n, kind in zip(numbers, kinds, strict=True)
    ]
    buses[7][2] = 8
    branches = []
    for a, b in ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (4, 5), (5, 6), (6, 4), (3, 8)):
        ends, shift = rng.permutation(numbers[[a, b]]), pick(0, 0, 0, 1.5, -2)
        angles = pick((-360, 360), (0, 0), (shift - 1.5, shift + 1.5))
        x = pick(0.1, -0.02) if (a, b) == (1, 2) else rng.uniform(0.08, 0.2)
        rate, tap = pick(0, 30, 60), pick(0, 0, 1, 0.96, 1.05)
        status = pick(0, 1) if (a, b) == (0, 2) else 1
        branches.append(
            branch(*ends, rate, tap, shift, x, 0.004, pick(0, 0.03, -0.02), status, angles)
        )
    gens = [gen(numbers[i], 90, pick(0, 4), pick(0, 1, 1), 5) for i in (0, 0, 2, 4, 8)]
    gens += [gen(numbers[1], 0, -15, p=-5)]
    costs = [price(g[9], g[8]) for g in gens]
    # Dear units that can take up anything keep every case feasible.
    gens += [gen(number, 300, -300) for number in numbers[[1, 2, 3, 5, 6]]]
    costs += [[1, 0, 0, 3, -300, 30_000, 0, 0, 300, 60_000]] * 5
    lines = [
        dcline(*rng.permutation(numbers[[2, 5]]), pick(-20, 0, 3), 20, (0.5, 0.03), pick(0, 1, 1)),
        dcline(numbers[3], numbers[7], 0, 30, (0.2, 0.02)),
    ]
    return {
        "bus": buses,
        "gen": gens,
        "branch": branches,
        "gencost": costs + pick([], [price(-99, 99) for _ in gens]),
        "dcline": lines,
        "dclinecost": [price(line[9], line[10]) for line in lines],
    }


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_random_case_has_the_cost_and_the_admittances_of_its_matrices(tmp_path, seed):
    case = random_case(seed)
    net = dtr.read_net(write(tmp_path, case, "a.m" if seed % 2 else "a.mat"))
    result = dtr.dispatch(net, {}, 20, "str", losses=False)
    assert result.cost == pytest.approx(plain_lp(case), rel=1e-6, abs=1e-3)

    pp.runpp(net, numba=False)
    voltage = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    voltage = voltage.dropna().rename(lambda index: index + 1)
    live = [row for row in case["bus"] if row[1] != 4]
    current = pd.Series({row[0]: complex(*row[4:6]) / 100 * voltage[row[0]] for row in live})
    for start, end, r, x, b, _, _, _, tap, shift, status, *_ in case["branch"]:
        if status and start in current and end in current:
            ratio = (tap or 1) * np.exp(1j * np.radians(shift))
            inner, outer = voltage[start] / ratio, voltage[end]
            current[start] += ((inner - outer) / complex(r, x) + 0.5j * b * inner) / np.conj(ratio)
            current[end] += (outer - inner) / complex(r, x) + 0.5j * b * outer
    fed = pd.Series({row[0]: -complex(*row[2:4]) for row in live})
    for table in ("ext_grid", "gen", "sgen"):
        units = net[table].join(net[f"res_{table}"], lsuffix="_set").dropna(subset="name")
        for unit in units[units.in_service].itertuples():
            fed[unit.bus + 1] += complex(unit.p_mw, unit.q_mvar)
    for line in net.dcline.join(net.res_dcline, lsuffix="_set").itertuples():
        fed[line.from_bus + 1] -= complex(line.p_from_mw, line.q_from_mvar)
        fed[line.to_bus + 1] -= complex(line.p_to_mw, line.q_to_mvar)
    assert (100 * voltage * np.conj(current) - fed).abs().max(skipna=False) < 1e-4


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
@pytest.mark.parametrize("name", ["pglib_opf_case300_ieee.m", "pglib_opf_case500_goc.m"])
def test_a_benchmark_has_the_cost_of_its_matrices(reference_data, tmp_path, name):
    text = re.sub("%.*", "", (reference_data / "matpower" / name).read_text())
    case = {
        key: np.array([row.split() for row in rows.split(";")[:-1]], float)
        for key, rows in re.findall(r"mpc\.(\w+) = \[([^]]*)\]", text)
    }
    case["gencost"][:, 4] = 0  # to make it linear
    assert cost(write(tmp_path, case)) == pytest.approx(plain_lp(case), rel=1e-7)


@pytest.mark.parametrize("name", ["a.M", "a.mat"])
def test_elements_keep_pandapowers_indices_and_name_their_rows(tmp_path, name):
    case = two_buses(branch(2, 1, 40, 1, r=0.01), branch(2, 1, 25, 1.02), kv=220)
    path = write(tmp_path, case, name, "mpc.bus_name = {'Süd'; 'St John''s'};")
    net = dtr.read_net(path, pd.DataFrame({"name": ["branch 1"], "preset": "ONAF"}))
    assert (list(net.trafo.sn_mva), net.load.p_mw[0]) == ([25, 40], 100)
    assert net.trafo.vk_percent[1] == pytest.approx(np.hypot(0.01, 0.1) * 40)
    assert dtr.get_thermal_model(net, 1).spec == dtr.ThermalSpec.preset("ONAF")
    assert name == "a.mat" or list(net.bus.name) == ["Süd", "St John's"]


def test_rounded_and_repeated_points_of_a_cost_are_read(tmp_path):
    costs = [[1, 0, 0, 3, 0, 7, 60, 607.001, 200, 2007], [1, 0, 0, 2, 0, 40, 0, 40]]
    case = two_buses(branch(1, 2), gencost=costs, gen=[gen(2), gen(1, 0)])
    assert cost(write(tmp_path, case)) == pytest.approx(1047, abs=0.01)


def test_an_unrated_transformer_gets_no_thermal_model(tmp_path):
    path = write(tmp_path, two_buses(branch(2, 1, 0, 1.01), branch(2, 1, 60, 1.01), kv=220))
    for given_as in (
        {"preset": "OF"},
        {"transformers": pd.DataFrame({"index": [0, 1], "preset": "OF"})},
    ):
        with pytest.warns(dtr.StudyWarning, match="trafo 0: no thermal model"):
            net = dtr.read_net(path, **given_as)
        assert len(dtr.dispatch(net, {}, 20, losses=False).transformers) == 1


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (two_buses(branch(1, 2, angles=(-2, 30))), "branch 1 differ by direction"),
        (two_buses(branch(1, 2, 50, 1.01, angles=(-4, 4))), "not kept under a dynamic rating"),
        (two_buses(branch(1, 2), dcline=[dcline(1, 2, -5, 5, (0, 0.1))]), "dcline 1 .* gain"),
        (two_buses(branch(1, 2), A=[[1, 0, 0, 0]]), r"mpc\.A are not read"),
    ],
)
def test_what_is_not_kept_is_named(tmp_path, case, message):
    with pytest.warns(dtr.StudyWarning, match=message):
        dtr.read_net(write(tmp_path, case))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"branch": [branch(1, 7)]}, r"row 1 of mpc\.branch has an unknown bus"),
        ({"bus": [bus(1, 3), bus(1, 1)]}, "bus numbers"),
        ({"gen": [gen(1)[:8]]}, "at least 10 columns"),
        ({"gen": [gen(1, "2*5")]}, "plain numbers"),
        ({"gencost": [[2, 0, 0, 1, 0]]}, "1 of 2 rows"),
        ({"gencost": [[2, 0, 0, 4, 1, 0, 5, 0]] * 2}, "degree above 2"),
        ({"gencost": [[1, 0, 0, 3, 0, 0, 5, 9]] * 2}, "as many values"),
        ({"gencost": [[1, 0, 0, 2, 5, 9, 0, 0]] * 2}, "rising power"),
        ({"bus(:, PD)": [[1]]}, "row 8: the case changes its data by MATLAB code"),
    ],
)
def test_a_bad_case_is_refused(tmp_path, change, message):
    with pytest.raises(dtr.InputError, match=message):
        dtr.read_net(write(tmp_path, two_buses(branch(1, 2)) | change))


def rated(rate_a, rate_b, rate_c):
    row = branch(1, 2, rate_a)
    return [*row[:6], rate_b, rate_c, *row[8:]]


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
@pytest.mark.parametrize(("rates", "after_mw"), [((44, 0), 44), ((55, 48), 48), ((0, 0), 50)])
def test_the_emergency_ratings_hold_after_a_trip(tmp_path, rates, after_mw):
    net = dtr.read_net(write(tmp_path, two_buses(*[rated(40, *rates)] * 2)))
    result = dtr.dispatch(net, {}, 20, "str", losses=False, security=dtr.Security())
    assert result.cost == pytest.approx(10 * after_mw + 50 * (100 - after_mw))


def test_a_rating_limits_the_apparent_power_and_the_reference_voltage_is_free(tmp_path):
    """A higher voltage saves losses, and at 1.1 p.u. the rated current would be 66 MVA."""
    net = dtr.read_net(write(tmp_path, two_buses(branch(1, 2, 60, r=0.02))))
    result = dtr.dispatch(net, {}, 20, "str", ac="enforce")
    pp.runpp(solved := result.net_at(result.steps.index[0]), numba=False)
    ends = solved.res_line.iloc[0]
    mva = max(np.hypot(ends[f"p_{end}_mw"], ends[f"q_{end}_mvar"]) for end in ("from", "to"))
    assert mva == pytest.approx(60, rel=1e-3)
    assert solved.res_bus.vm_pu[1] > 1.02


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
def test_the_published_ac_optimum_of_case30(reference_data):
    """PGLib-OPF's baseline is 8208.5."""
    net = dtr.read_net(reference_data / "matpower" / "pglib_opf_case30_ieee.m")
    result = dtr.dispatch(net, {}, 20, "str", ac="enforce")
    assert result.cost == pytest.approx(8208.5, rel=2e-3)
    assert dtr.verify(result).empty


@pytest.mark.parametrize("field", ["switch", "storage", "anything_else"])
def test_a_field_that_is_not_read_stays_on_record(tmp_path, field):
    more = f"mpc.{field} = [1 2 0];\nmpc.unfilled = [];\nmpc.bus_name = {{'a'; 'b'}};\n"
    with pytest.warns(dtr.StudyWarning, match=f"in mpc.{field} are not read"):
        net = dtr.read_net(write(tmp_path, two_buses(branch(1, 2)), more=more))
    with pytest.warns(dtr.StudyWarning, match=f"mpc.{field}"):
        assert "unused_table" in {note.code for note in dtr.dispatch(net, {}, 20).notes}
