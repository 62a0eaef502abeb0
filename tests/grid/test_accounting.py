"""Whatever a net or a profile holds is used, is known not to matter, or is reported."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from small_nets import frame, hours, load_profile, mixed_net, substation

import pandapower_dtr as dtr
from pandapower_dtr.grid._accounting import MODELLED, net_notes

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


def left_out(net, profiles=None, **options):
    result = dtr.dispatch(net, profiles or load_profile([5]), 20, **options)
    return [(note.code, *note.elements) for note in result.notes if note.severity == "not_modelled"]


@pytest.mark.parametrize(
    "build", [pn.example_simple, dtr.cases.finnish_system, dtr.cases.rts24, lambda: mixed_net(0)]
)
def test_pandapowers_own_nets_leave_nothing_out(build):
    assert [note for note in net_notes(build(), ac=True) if note.severity != "assumption"] == []


def test_every_column_of_pandapowers_tables_has_a_place():
    """It fails when a new pandapower brings a column: model it, or list it as irrelevant."""
    net = pp.create_empty_network()
    for table in MODELLED:
        net[table] = pd.DataFrame(1, [0], net[table].columns)
    notes = [note for note in net_notes(net, ac=False) if "is not modelled" in note]
    costs = ("poly_cost 0: the column cq", "poly_cost 0: the column redispatch_")
    assert [note for note in notes if not note.startswith(costs)] == []


def test_a_table_and_a_column_that_nobody_has_heard_of():
    net = substation("ONAF", units=2)
    net["interface_limit"] = pd.DataFrame({"max_mw": [3.0]})
    net["empty_table"] = pd.DataFrame()
    net.trafo["bushing_a"], net.trafo["never_filled"] = [None, 0], None
    net.trafo["owner"] = "the town"
    assert sorted(left_out(net)) == [
        ("unused_column", ("trafo", 1)),
        ("unused_table", "interface_limit"),
    ]


def test_a_misspelt_limit_is_named_with_the_right_spelling():
    net = substation()
    net.trafo["max_loading_pecent"] = 50
    with pytest.warns(dtr.StudyWarning, match="if you mean max_loading_percent"):
        dtr.dispatch(net, load_profile([5]), 20)


def test_a_tap_controller_is_named_by_every_study():
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_step_percent": 1.5}
    net = substation("ONAF", tap_min=-9, tap_max=9, **taps)
    dtr.ThermalController(net, 20, times=hours(2))
    assert left_out(net) == []
    DiscreteTapControl(net, 0, 0.99, 1.01)
    result = dtr.dispatch(net, load_profile([5]), 20, ac=True)
    assert "controllers not run" in result.coverage()[1]
    for notes in (
        result.notes,
        dtr.hosting_capacity(net, load_profile([5]), 20, 1, tolerance=0.1).notes,
        dtr.sweep(net, load_profile([5]), 20, strategies=["str"], workers=1).attrs["notes"],
    ):
        assert [n.elements for n in notes if n.code == "controllers"] == [(("controller", 1),)]
    net.controller["in_service"] = False
    assert left_out(net) == []


@pytest.mark.parametrize(
    ("key", "strategy", "unused"),
    [
        (("sgen", "max_p_mw"), "dtr", True),
        (("trafo", "max_loading_percent"), "dtr", True),
        (("trafo", "max_loading_percent"), "str", False),
    ],
)
def test_a_profile_without_effect(key, strategy, unused):
    net = substation("ONAF")
    pp.create_sgen(net, 1, 1.0, controllable=False)
    found = left_out(net, load_profile([5]) | {key: frame([80])}, strategy=strategy)
    assert found == [("unused_profile", (key[0], 0))] * unused


def test_a_limit_on_a_line_without_a_rating():
    net = substation()
    end = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, 1, end, 1, 0.1, 0.1, 0, 0, max_loading_percent=80)
    assert left_out(net) == [("no_rating", ("line", 0))]


@pytest.mark.parametrize(("most", "unused"), [(21.0, True), (2.0, False), (float("inf"), False)])
def test_a_voltage_limit_in_kilovolts(most, unused):
    net = substation()
    net.bus["max_vm_pu"] = [1.1, most]
    assert left_out(net, ac=True) == [("unused_column", ("bus", 1))] * unused
