"""Every table and filled column of a net is modelled, is known not to matter, or is reported."""

import difflib
import json
from collections.abc import Collection, Iterator, Sized
from numbers import Number

import numpy as np
import pandas as pd

from .._notes import Note, as_note, listed
from ._tables import Net, flags, is_tap_controller, notes_on_rows, numbers
from ._thermal_cells import FORMAT_1_COLUMNS, is_later_column

READING_NOTES = "dtr_notes"
"""The entry of a net that says, as JSON, what its file held and the net does not."""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_RANGE = "controllable min_p_mw max_p_mw ramp_up_mw_per_h ramp_down_mw_per_h initial_p_mw"
_UNIT = f"bus {_RANGE} min_q_mvar max_q_mvar"
_CURVE = "reactive_capability_curve id_q_capability_characteristic curve_style"
_VOLTAGE = "vm_pu min_vm_pu max_vm_pu slack_weight"
_LIMITS = "max_loading_percent max_loading_percent_nminus1"
_TAP = "side neutral min max step_percent step_degree pos changer_type phase_shifter"
_TRANSFORMER = (
    f"{_LIMITS} hv_bus lv_bus vn_hv_kv vn_lv_kv pfe_kw i0_percent tap_dependency_table "
    "id_characteristic_table cooling_type air_temperature_degree_celsius "
    + " ".join(f"tap_{name}" for name in _TAP.split())
)
_WARD = "bus ps_mw qs_mvar pz_mw qz_mvar"
# The columns that this package or pandapower's power flow reads.
MODELLED = {
    table: _names(f"in_service {columns}")
    for table, columns in {
        "bus": "vn_kv min_vm_pu max_vm_pu",
        "line": (
            f"{_LIMITS} from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km "
            "g_us_per_km max_i_ka df parallel rated_in_mva alpha temperature_degree_celsius tdpf "
            "wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m emissivity "
            "air_temperature_degree_celsius reference_temperature_degree_celsius mc_joule_per_m_k "
            "solar_radiation_w_per_sq_m solar_absorptivity r_theta_kelvin_per_mw"
        ),
        "trafo": (
            f"{_TRANSFORMER} sn_mva vk_percent vkr_percent shift_degree parallel df rated_in_mva "
            "leakage_resistance_ratio_hv leakage_reactance_ratio_hv "
            + " ".join(f"tap2_{name}" for name in _TAP.split())
        ),
        "trafo3w": (
            f"{_TRANSFORMER} mv_bus vn_mv_kv shift_mv_degree shift_lv_degree tap_at_star_point "
            "loss_side "
            + " ".join(f"sn_{w}_mva vk_{w}_percent vkr_{w}_percent" for w in ("hv", "mv", "lv"))
        ),
        "impedance": (
            "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva "
            "max_loading_percent_nminus1"
        ),
        "dcline": (
            f"{_RANGE} from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu "
            "min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar"
        ),
        "switch": "bus element et closed z_ohm in_ka",
        "load": (
            f"{_UNIT} sn_mva p_mw q_mvar scaling shed_eur_per_mwh dr_format const_z_p_percent "
            "const_i_p_percent const_z_q_percent const_i_q_percent"
        ),
        "sgen": f"{_UNIT} {_CURVE} sn_mva p_mw q_mvar scaling",
        "gen": f"{_UNIT} {_CURVE} {_VOLTAGE} sn_mva p_mw scaling slack",
        "ext_grid": f"{_UNIT} {_VOLTAGE} va_degree export_eur_per_mw",
        "storage": (
            f"{_UNIT} sn_mva p_mw q_mvar scaling soc_percent min_e_mwh max_e_mwh efficiency_percent"
        ),
        "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
        "shunt": (
            "bus p_mw q_mvar vn_kv step max_step step_dependency_table id_characteristic_table"
        ),
        "ward": _WARD,
        "xward": f"{_WARD} r_ohm x_ohm vm_pu slack_weight",
        "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
        "pwl_cost": "element et power_type points cp0_eur",
    }.items()
}
# Names, places and records; then data for short circuits and unbalanced flows.
_IRRELEVANT = _names(
    "name std_type type zone geo description comment comments remark remarks note notes label id "
    "uuid owner operator manufacturer region area substation substat subnet voltLvl phys_type "
    "profile equipment origin_id origin_class chr_name for_name pf_name pf_converged sernum "
    "folder_id line_idx section_idx latitude longitude lat lon x y coords cost_gas_conn_eur "
    "dist_gas_m p_disp_mw length_km households customers "
    "vector_group vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial xn_ohm rn_ohm "
    "vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent "
    "pt_percent power_station_unit power_station_trafo r0_ohm_per_km x0_ohm_per_km c0_nf_per_km "
    "g0_us_per_km endtemp_degree rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu "
    "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max r0x0_min x0x_max x0x_min k rx kappa lrc_pu "
    "max_ik_ka current_source generator_type vn_kv xdss_pu rdss_ohm pg_percent cos_phi cos_phi_n "
    "efficiency_n_percent"
)
_AUTOMATIC_TAPS = ("oltc", "autoTap", "autoTapSide", "autoTapSetp", "tap_set_vm_pu")
_ONLY_IF_DISPATCHED = ("self-discharge_percent_per_day",)
_KNOWN_ENTRIES = _names(
    "version format_version converged OPF_converged name f_hz sn_mva std_types user_pf_options "
    "controller output_writer measurement group substation profiles loadcases bus_geodata "
    "line_geodata characteristic trafo_characteristic_table trafo_characteristic_spline "
    f"shunt_characteristic_table shunt_characteristic_spline {READING_NOTES}"
)
CURVES = "q_capability_characteristic"
"""The table from which pandapower reads capability curves."""


def net_notes(
    net: Net, *, ac: bool, taps: str | None = None, also_used: Collection[str] = ()
) -> Iterator[Note]:
    """What a study leaves out of this net. ``also_used`` are columns that its options name."""
    yield from reading_notes(net)
    yield from controller_notes(net, taps)
    known = _KNOWN_ENTRIES | ({CURVES, "q_capability_curve_table"} if CURVES in net else set())
    for name, entry in net.items():
        if name in MODELLED:
            yield from _unused_columns(net, name, also_used)
        elif not (name in known or name.startswith(("res_", "_"))) and _holds_data(entry):
            yield Note("unused_table", f"net.{name} is not modelled.", [name])
    for_q = np.asarray(net.pwl_cost.power_type != "p")
    cause = "costs of reactive power are not counted."
    yield from notes_on_rows(net, "pwl_cost", for_q, "unused_rows", cause)
    for table in ("gen", "sgen"):
        lost = flags(net, table, "reactive_capability_curve", False) & (CURVES not in net)
        cause = (
            f"the capability curve is not used, since net.{CURVES} is missing; call "
            "pandapower's create_q_capability_characteristics_object."
        )
        yield from notes_on_rows(net, table, lost, "unused_column", cause)
    for table in ("trafo", "trafo3w") if ac and taps != "optimise" else ():
        automatic = _filled(net[table].filter(_AUTOMATIC_TAPS)).any(axis=1).to_numpy()
        for each in _in_service(net) if taps else ():
            if is_tap_controller(each) and each.element == table:
                automatic &= ~net[table].index.isin(np.ravel(each.element_index))
        cause = "the tap changer is marked as automatic, and stays at tap_pos."
        yield from notes_on_rows(net, table, automatic, "fixed_taps", cause)


def _in_service(net: Net) -> pd.Series:
    if "controller" not in net:
        return pd.Series()
    return net.controller["object"][flags(net, "controller", "in_service", True)]


def controller_notes(net: Net, taps: str | None = None) -> Iterator[Note]:
    """Names the controllers that act on the net, unless ``taps`` runs or replaces them."""
    kinds = {
        index: type(each).__name__
        for index, each in _in_service(net).items()
        if not (_only_observes(each) or (taps and is_tap_controller(each)))
    }
    if kinds:
        text = (
            f"The net's controllers are not run ({listed(sorted({*kinds.values()}))}); what they "
            "would set stays where it is, so voltages and flows may be far from the real ones."
        )
        if not taps and any(map(is_tap_controller, _in_service(net))):
            text += ' taps="control" runs those of the tap changers.'
        yield Note("controllers", text, [("controller", index) for index in kinds])


def _only_observes(controller: object) -> bool:
    return any(kind.__name__ == "ThermalController" for kind in type(controller).__mro__)


def keep_reading_notes(net: Net, notes: Collection[Note]) -> None:
    """Store with a net what was left out in reading it, so that every study of it says so."""
    if kept := dict.fromkeys([*reading_notes(net), *notes]):
        net[READING_NOTES] = "notes: " + json.dumps([note.to_dict() for note in kept])


def reading_notes(net: Net) -> list[Note]:
    # The prefix keeps pandapower from decoding the text as JSON.
    return [
        as_note(each) for each in json.loads(net.get(READING_NOTES, "[]").removeprefix("notes: "))
    ]


def _holds_data(entry: object) -> bool:
    if isinstance(entry, pd.DataFrame) and "in_service" in entry:
        return False  # an element in service that is not modelled is refused
    if isinstance(entry, str | bool):
        return False
    return len(entry) > 0 if isinstance(entry, Sized) else isinstance(entry, Number)


def _filled(cells: pd.DataFrame) -> pd.DataFrame:
    """Which cells have content: they are not empty, 0 or False."""

    def says(cell: object) -> bool:
        return not pd.api.types.is_scalar(cell) or (pd.notna(cell) and cell not in ("", 0))

    return cells.astype(object).map(says).astype(bool)


def _is_known(table: str, column: object) -> bool:
    if table in ("trafo", "trafo3w") and (column in FORMAT_1_COLUMNS or is_later_column(column)):
        return True
    offers = table == "load" and str(column).startswith(("dr_defer_", "dr_curtail_", "dr_store_"))
    return offers or column in MODELLED[table] or column in _IRRELEVANT or column in _AUTOMATIC_TAPS


def _unused_columns(net: Net, table: str, also_used: Collection[str]) -> Iterator[Note]:
    frame = net[table]
    for column in frame.columns if len(frame) else ():
        if _is_known(table, column) or column in also_used:
            continue
        # In an unknown column, 0 or False may be a limit or a state.
        neutral_at_zero = table == "poly_cost" or column in _ONLY_IF_DISPATCHED
        cells = frame[column]
        filled = _filled(cells.to_frame())[column] if neutral_at_zero else cells.notna()
        filled = filled.to_numpy() & flags(net, table, "in_service", True)
        if column in _ONLY_IF_DISPATCHED:
            filled &= flags(net, table, "controllable", False)
        elif (table, column) == ("dcline", "max_loading_percent"):
            filled &= numbers(net, table, column) != 100
        near = difflib.get_close_matches(str(column), MODELLED[table], 1, 0.8)
        advice = f"; if you mean {near[0]}, rename it" if near and table != "poly_cost" else ""
        cause = f"the column {column} is not modelled{advice}."
        yield from notes_on_rows(net, table, filled, "unused_column", cause)
