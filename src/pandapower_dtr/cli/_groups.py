"""The options that several commands share."""

from ..io.tables._options import FILE_FLAGS, FLAGS, TRANSFORMERS_FILE, WEATHER_FILE, SecondFile
from ._option import Option, in_any_unit


def _of_readers(*names: str) -> tuple[Option, ...]:
    return tuple(Option(*FLAGS[name]) for name in names)


def _for_file(file: SecondFile) -> tuple[Option, ...]:
    return tuple(Option(f"{file.prefix}_{name}", None, *FLAGS[name][2:]) for name in file.own)


READER = tuple(Option(*flag) for flag in FILE_FLAGS)
READING = {"reading files (needed only if a message asks)": READER}
AMBIENT_COLUMN = _of_readers("ambient_column", "ambient_unit")
AMBIENT = (
    Option(
        "ambient",
        "a temperature in °C, or a weather file at any step. A reading option with ambient- "
        "in front, such as --ambient-sheet, applies to this file alone",
        "ambient",
    ),
    *AMBIENT_COLUMN,
    *_for_file(WEATHER_FILE),
)
LOAD_UNIT = _of_readers("load_column", "unit", "power_factor")
PLATE = (
    Option("rated_kva", "the nameplate rating in kVA, which is 1 p.u.", "ratings"),
    Option(
        "rated_mva", "the nameplate rating in MVA; with cooling stages, as in 24/32/40", "ratings"
    ),
    Option("rated_kv", "the rated voltage on the side where amperes are measured", "number"),
    Option("rated_a", "the rated current in A", "number"),
)
LOAD = LOAD_UNIT + _of_readers("oil_column", "oil_unit")
PRESET = (
    Option(
        "preset",
        "IEC's typical thermal parameters",
        "name",
        ("distribution", "ONAN", "ONAF", "OF", "OD"),
    ),
    Option("paper", "the insulating paper, kraft by default", words=("kraft", "upgraded")),
    Option("standard", "the form of the oil model, iec by default", words=("iec", "ieee")),
)
SPEC = (
    PRESET[0],
    Option(
        "cooling",
        "the nameplate's cooling, in place of --preset: 'ONAN/ONAF 24/32/40 MVA', OA/FA/FOA, ODAF",
        "name",
    ),
    Option(
        "spec_file", "a file that the command spec or fit has saved, in place of --preset", "input"
    ),
    *PRESET[1:],
    Option("spec", "a parameter of your own, such as loss_ratio=8", "numbers", many=True),
    Option(
        "fans_on_c", "the top oil in °C at which each cooling stage starts, as in 60/70", "ratings"
    ),
    Option("fans_off_c", "the top oil in °C at which each cooling stage stops", "ratings"),
)
STATE_OF_REPAIR = (
    Option("fans_failed", "all fans and pumps are out of service", "switch"),
    Option(
        "moisture_percent",
        "the water in the paper, which limits the hot spot because of bubbles",
        "number",
    ),
)
CONDITION = (
    *STATE_OF_REPAIR,
    Option("last_stage", "the strongest cooling stage that still works, counted from 0", "whole"),
    Option("tap", "the tap position", "number"),
    Option("tap_loss_kw", "the load loss at a tap position, such as -9=200", "numbers", many=True),
    Option("rated_tap", "the tap position at which the other figures hold", "number"),
    Option(
        "harmonic",
        "a harmonic's order and its share of the fundamental, such as 5=0.2",
        "numbers",
        many=True,
    ),
    Option(
        "eddy_factor",
        "the harmonic loss factor F_HL of IEEE C57.110, in place of --harmonic",
        "number",
    ),
    Option("stray_factor", "with its F_HL-STR", "number"),
    Option("load_loss_kw", "for harmonics: the load loss at rated current", "number"),
    Option("resistive_loss_kw", "for harmonics: its I²R part", "number"),
    Option("eddy_loss_kw", "for harmonics above 5 MVA: the windings' eddy loss", "number"),
)
TAP_COLUMN = Option("tap_column", "the load file's column of tap positions")
TEST_REPORT = (
    Option("no_load_loss_kw", "the no-load loss; give --load-loss-kw too", "number"),
    Option("top_oil_rise_k", "over ambient", "number"),
    Option("winding_gradient_k", "average winding over average oil", "number"),
    Option("winding_rise_k", "average winding over ambient, in place of the gradient", "number"),
    Option("average_oil_rise_k", "average oil over ambient, with --winding-rise-k", "number"),
    Option("hot_spot_rise_k", "hot spot over ambient, in place of the gradient", "number"),
    Option(
        "hot_spot_factor", "the hot-spot factor: 1.3 by default, and 1.1 for distribution", "number"
    ),
)
PRESENT_STATE = (
    *in_any_unit("prior_pu", "the steady loading until now, if there is no load file"),
    Option("top_oil_c", "the top oil in °C as it is measured now", "number"),
)
OWN_LIMITS = (
    Option("limit_loading", "the highest current, in p.u.", "number"),
    Option("limit_hot_spot_c", "the highest hot spot, in °C", "number"),
    Option("limit_top_oil_c", "the highest top oil, in °C", "number"),
    Option("limit_ageing_rate", "hours of life that may be used per hour", "number"),
)
EMERGENCY_LIMITS = (
    Option("emergency_loading", "the highest current in an emergency, in p.u.", "number"),
    Option(
        "emergency_hot_spot_c",
        "the highest hot spot in an emergency, in °C; IEC's by default",
        "number",
    ),
    Option(
        "emergency_top_oil_c",
        "the highest top oil in an emergency, in °C; IEC's by default",
        "number",
    ),
)
GROWTH = (
    Option(
        "growth_percent",
        "the yearly growth of the load, to find the year in which the limit is reached",
        "number",
    ),
    Option("upgrade_cost", "the cost of the upgrade, to find what deferring it is worth", "number"),
    Option("discount_percent", "the yearly discount rate for the upgrade", "number"),
    Option(
        "first_year", "the year that the load data show; by default that of the first row", "whole"
    ),
)
LIMITS = (
    Option(
        "limits",
        "a set of IEC limits for the transformer's size, normal_cyclic by default. The "
        "--limit-... options change single limits of the set that you name. If you name no "
        "set, only the limits that you give apply",
        words=("normal_cyclic", "long_time_emergency", "short_time_emergency"),
    ),
    *in_any_unit("limit_loading", "the highest current"),
    *OWN_LIMITS[1:],
)
# For transformers of many sizes, whose limits are in p.u.
SHARED_LIMITS = (LIMITS[0], *OWN_LIMITS)
HISTORY_FILE = SecondFile("history", WEATHER_FILE.own, WEATHER_FILE.inherited)
HISTORY_LAYOUT = _for_file(HISTORY_FILE)
PERIOD = (
    Option("start", "begin at this time, such as 2025-07-01", "time"),
    Option("days", "take this many days", "number"),
)
TRANSFORMERS_LAYOUT = _for_file(TRANSFORMERS_FILE)
NETWORK = (
    Option(
        "profiles",
        "the time series: a folder, workbook or file, or single files as load.p_mw=FILE",
        "profiles",
        many=True,
    ),
    Option(
        "transformers",
        (
            "a table of thermal data. A reading option with transformers- in front applies to "
            "this file alone"
        ),
        "input",
    ),
    *TRANSFORMERS_LAYOUT,
    Option(
        "match_by", "whether the labels in the files are names or indices", words=("name", "index")
    ),
    Option("f_hz", "the frequency of a MATPOWER case", "number"),
    *AMBIENT,
    Option("ambient_per_transformer", "the weather file has a column per transformer", "switch"),
    *PERIOD,
    Option(
        "energy_price", "the price per MWh of ext_grids and gens, for a net without costs", "number"
    ),
)
SECURITY = (
    Option(
        "secure",
        "keep the limits after any one trip too; the other security options imply this",
        "switch",
    ),
    Option(
        "reaction_min",
        "the minutes for which emergency limits must hold after a trip, 30 by default",
        "number",
    ),
    Option(
        "short_time_factor",
        (
            "the multiple of its limit that a statically rated branch may carry after a trip, "
            "1.25 by default"
        ),
        "number_or_name",
    ),
    *EMERGENCY_LIMITS,
    Option("trip", "secure only this trip, such as line,3 or sgen,0", "trip", many=True),
    Option("generators", "each dispatched gen and each DC line may trip too", "switch"),
    Option(
        "recovery",
        "report the shedding that a return to lasting ratings takes after a trip, or avoid it",
        words=("check", "enforce"),
    ),
    Option(
        "voltage_pu",
        "the lowest and the highest voltage after a trip, as in 0.9/1.1; needs --ac",
        "ratings",
    ),
)
CHECKPOINT = Option(
    "checkpoint",
    "a folder in which finished work is saved, and from which the command resumes",
    "output",
)
SOLVING = (
    Option("losses", "include the losses; on by default", "switch"),
    Option(
        "ac",
        "limit transformers by the currents of an AC power flow; --ac enforce limits "
        "voltages and line currents too",
        "switch",
        ("enforce",),
    ),
    Option(
        "taps",
        "follow the net's tap controllers, which needs --ac, or choose the positions, which needs "
        "--ac enforce",
        words=("control", "optimise"),
    ),
    Option(
        "window_h",
        "the hours that are solved at a time, 24 by default; none solves all at once",
        "number",
        ("none",),
    ),
    Option(
        "lookahead_h", "further hours that are solved with each window, and then dropped", "number"
    ),
    Option("life_price", "the cost of an hour of insulation life, or auto", "number", ("auto",)),
    Option(
        "shed_cost",
        "the cost per MWh of shedding load, 10000 by default; none forbids shedding",
        "number",
        ("none",),
    ),
    Option("loss_tolerance", "the relative error that is allowed in each step's losses", "number"),
    Option(
        "outage",
        "a planned outage as TABLE,INDEX[,START[,END]], such as trafo,1,2025-01-02",
        "outage",
        many=True,
    ),
    Option("solver", "any solver that linopy finds; highs by default"),
    CHECKPOINT,
)
TABLES = (".csv", ".xlsx", ".parquet")
TABLE_OUT = Option("out", "write every row to a .csv, .xlsx or .parquet file", "output", TABLES)
PLOT = Option(
    "plot", "draw the result in a .png, .svg or .pdf file", "output", (".png", ".svg", ".pdf")
)
SAVE_SPEC = Option("save_spec", "write the spec to a file for --spec-file", "output", (".toml",))
REPORT = Option("report", "write an HTML report", "output")
EXPORT = Option("export", "write the tables to a .xlsx workbook, or a folder of CSV", "output")
ALL_SHEETS = Option(
    "all_sheets", "show every sheet of that workbook, and not only the main ones", "switch"
)
VERIFY = Option("verify", "recheck the schedule with plain pandapower and simulate", "switch")
TITLE = Option("title", "the report's title")
RESULT_OUT = (
    Option("out", "save the result, such as result.zip", "output"),
    REPORT,
    EXPORT,
    ALL_SHEETS,
    TITLE,
    VERIFY,
)
PAGE = Option("report", "write a one-page HTML report", "output", (".html", ".htm"))
ANSWER_OUT = (TABLE_OUT, PLOT, PAGE, TITLE)
