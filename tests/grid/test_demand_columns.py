import copy

import pandapower as pp
import pandas as pd
import pytest

import pandapower_dtr as dtr
from pandapower_dtr.grid._demand_columns import read_demand_response


@pytest.fixture(scope="module")
def prepared():
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 20)
    pp.create_ext_grid(net, bus)
    pp.create_loads(net, [bus] * 3, 1.0, index=[9, 4, 6])
    dtr.add_deferral(net, [9, 4], {0.25: 0.1, 5: 0.3}, eur_per_mwh=7)
    dtr.add_curtailment(net, 4, 0.5, incentive_per_mwh=90, max_fatigue_percent=5)
    dtr.add_flexibility(net, 6, "shift", power_mw=0.2, energy_mwh=1, balance_h=None)
    return net


@pytest.fixture
def net(prepared):
    return copy.deepcopy(prepared)


def offers(net):
    deferrals, curtailments, stores = read_demand_response(net)
    name = net.load.index
    return (
        sorted(zip(name[deferrals.loads], deferrals.delay_h, deferrals.share, strict=True)),
        [*name[curtailments.loads], *curtailments.price, *curtailments.max_fatigue_percent],
        [*name[stores.loads], *stores.shifts, *stores.energy_mwh, *stores.balance_h],
    )


def test_offers_survive_saving_and_a_new_load(net):
    loaded = pp.from_json_string(pp.to_json(net))
    pp.create_load(loaded, 0, 1.0)
    assert offers(loaded) == (
        [(4, 0.25, 0.1), (4, 5, 0.3), (9, 0.25, 0.1), (9, 5, 0.3)],
        [4, 90, 5],
        [6, True, 1, float("inf")],
    )


def test_offers_are_replaced_removed_and_ignored_out_of_service(net):
    dtr.add_deferral(net, 9, {2: 0.4})
    dtr.remove_demand_response(net, 4)
    net.load.loc[6, "in_service"] = False
    assert offers(net) == ([(9, 2, 0.4)], [], [])
    dtr.remove_demand_response(net)
    assert net.load.filter(like="dr_").empty


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda net: dtr.add_deferral(net, [6, 4], {1: 0.6}), "load 4: shares .* more than 1"),
        (lambda net: dtr.add_deferral(net, 5, {1: 0.1}), "no load 5"),
        (lambda net: dtr.add_deferral(net, 6, 0.1), "must map each longest delay"),
        (lambda net: dtr.add_curtailment(net, 6, 20, incentive_per_mwh=1), "at most 1"),
        (lambda net: dtr.add_curtailment(net, 6, 0.2, incentive_per_mwh=1), "its programme"),
        (lambda net: dtr.add_flexibility(net, 6, "cut", power_mw=1, energy_mwh=1), "shed, shift"),
    ],
)
def test_a_refused_offer_leaves_the_net_as_it_was(net, add, message):
    before = net.load.copy()
    with pytest.raises(dtr.InputError, match=message):
        add(net)
    pd.testing.assert_frame_equal(net.load, before)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("dr_defer_4_share", 0.1, "unknown column dr_defer_4_share"),
        ("dr_defer_5h_share", -0.1, "load 9: dr_defer_5h_share must be from 0 to 1"),
        ("dr_store_mode", "shed", "load 9: dr_store_mw is empty"),
        ("controllable", True, "load 9: controllable"),
    ],
)
def test_columns_edited_by_hand_are_checked_by_the_dispatch(net, column, value, message):
    net.load[column] = value
    with pytest.raises(dtr.InputError, match=message):
        dtr.dispatch(net, {}, 20, "str")
