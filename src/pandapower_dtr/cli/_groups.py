"""The options that several commands share."""

from ..io.tables._options import FILE_FLAGS, FLAGS, TRANSFORMERS_FILE, WEATHER_FILE, SecondFile
from ._option import Option, in_any_unit


def _of_readers(*names: str) -> tuple[Option, ...]:
    return tuple(Option(*FLAGS[name]) for name in names)


def _for_file(file: SecondFile) -> tuple[Option, ...]:
    return tuple(Option(f"{file.prefix}_{name}", None, *FLAGS[name][2:]) for name in file.own)


READER = tuple(Option(*flag) for flag in FILE_FLAGS)
READING = {"reading files (needed only where a message asks)": READER}
AMBIENT_COLUMN = _of_readers("ambient_column", "ambient_unit")
AMBIENT = (
    Option(
        "ambient",
        "a temperature in °C, or a weather file at any step; for that file alone, put ambient- "
        "before a reading option, as in --ambient-sheet",
        "ambient",
    ),
    *AMBIENT_COLUMN,
    *_for_file(WEATHER_FILE),
)
LOAD_UNIT = _of_readers("load_column", "unit", "power_factor")
PLATE = (
    Option("rated_kva", "the nameplate rating, which is 1 p.u.", "ratings"),
    Option("rated_mva", "the same in MVA; for cooling stages as in 24/32/40", "ratings"),
    Option("rated_kv", "for amperes: the rated voltage on their side", "number"),
    Option("rated_a", "for amperes: the rated current", "number"),
)
LOAD = LOAD_UNIT + _of_readers("oil_column", "oil_unit")
PRESET = (
    Option("preset", "IEC's parameters", "name", ("distribution", "ONAN", "ONAF", "OF", "OD")),
    Option("paper", "the insulation, kraft by default", words=("kraft", "upgraded")),
    Option("standard", "the form of the oil model, iec by default", words=("iec", "ieee")),
)
SPEC = (
    PRESET[0],
    Option("cooling", "or the nameplate: 'ONAN/ONAF 24/32/40 MVA', OA/FA/FOA, ODAF", "name"),
    Option("spec_file", "or a file that spec or fit has saved", "input"),
    *PRESET[1:],
    Option("spec", "a parameter of your own, such as loss_ratio=8", "numbers", many=True),
    Option("fans_on_c", "the top oil at which each stage starts, as in 60/70", "ratings"),
    Option("fans_off_c", "and at which it stops", "ratings"),
)
STATE_OF_REPAIR = (
    Option("fans_failed", "all fans and pumps are out", "switch"),
    Option("moisture_percent", "of the paper; bubbles then cap the hot spot", "number"),
)
CONDITION = (
    *STATE_OF_REPAIR,
    Option("last_stage", "only the cooling stages up to this one work, from 0", "whole"),
    Option("tap", "the tap position", "number"),
    Option("tap_loss_kw", "the load loss at a position, such as -9=200", "numbers", many=True),
    Option("rated_tap", "the position at which the other figures hold", "number"),
    Option("harmonic", "an order and its share of the fundamental: 5=0.2", "numbers", many=True),
    Option("eddy_factor", "or C57.110's harmonic loss factor F_HL", "number"),
    Option("stray_factor", "with its F_HL-STR", "number"),
    Option("load_loss_kw", "for harmonics: the load loss at rated current", "number"),
    Option("resistive_loss_kw", "for harmonics: its I²R part", "number"),
    Option("eddy_loss_kw", "for harmonics above 5 MVA: the windings' eddy loss", "number"),
)
TAP_COLUMN = Option("tap_column", "the load file's column of tap positions")
TEST_REPORT = (
    Option("no_load_loss_kw", "with --load-loss-kw, at rated current", "number"),
    Option("top_oil_rise_k", "over ambient", "number"),
    Option("winding_gradient_k", "average winding over average oil", "number"),
    Option("winding_rise_k", "or the average winding over ambient", "number"),
    Option("average_oil_rise_k", "with the average oil over ambient", "number"),
    Option("hot_spot_rise_k", "or the hot spot over ambient", "number"),
    Option("hot_spot_factor", "1.3 by default, and 1.1 for distribution", "number"),
)
PRESENT_STATE = (
    *in_any_unit("prior_pu", "without a load file: the steady loading until now"),
    Option("top_oil_c", "the top oil as it is measured now", "number"),
)
OWN_LIMITS = (
    Option("limit_loading", "the highest current, in p.u.", "number"),
    Option("limit_hot_spot_c", "the highest hot spot", "number"),
    Option("limit_top_oil_c", "the highest top oil", "number"),
    Option("limit_ageing_rate", "hours of life that may be used per hour", "number"),
)
EMERGENCY_LIMITS = (
    Option("emergency_loading", "the highest current in an emergency, in p.u.", "number"),
    Option("emergency_hot_spot_c", "the highest hot spot then; IEC's by default", "number"),
    Option("emergency_top_oil_c", "the highest top oil then; IEC's by default", "number"),
)
GROWTH = (
    Option("growth_percent", "of the load in a year: when is the limit reached?", "number"),
    Option("upgrade_cost", "what the upgrade costs: what is putting it off worth?", "number"),
    Option("discount_percent", "the yearly discount rate for that", "number"),
    Option("first_year", "the year of that load; by default the first row's", "whole"),
)
LIMITS = (
    Option(
        "limits",
        "IEC's limits for the transformer's size, which the options below then change. Those "
        "options alone apply only themselves. Without any, normal_cyclic applies",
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
    Option("profiles", "a folder, workbook or file; or as load.p_mw=FILE", "profiles", many=True),
    Option(
        "transformers",
        "a table of thermal data; for its layout, put transformers- before a reading option",
        "input",
    ),
    *TRANSFORMERS_LAYOUT,
    Option("match_by", "what labels in the files refer to", words=("name", "index")),
    Option("f_hz", "the frequency of a MATPOWER case", "number"),
    *AMBIENT,
    Option("ambient_per_transformer", "the weather file has a column per transformer", "switch"),
    *PERIOD,
    Option("energy_price", "per MWh from ext_grid and gen, for a net without costs", "number"),
)
SECURITY = (
    Option("secure", "keep limits after any one trip too; the options below imply it", "switch"),
    Option("reaction_min", "for how long after a trip, 30 by default", "number"),
    Option(
        "short_time_factor",
        "what a statically rated branch may then carry, 1.25 times its limit by default",
        "number_or_name",
    ),
    *EMERGENCY_LIMITS,
    Option("trip", "secure only this trip, such as line,3", "trip", many=True),
)
CHECKPOINT = Option("checkpoint", "a folder of finished work, to resume from", "output")
SOLVING = (
    Option("losses", "book the losses; on by default", "switch"),
    Option(
        "ac",
        "hold transformers to the currents of an AC power flow; --ac enforce holds voltages and "
        "lines too",
        "switch",
        ("enforce",),
    ),
    Option("window_h", "hours solved at a time, 24 by default, or none", "number", ("none",)),
    Option("lookahead_h", "hours beyond each window that are solved with it", "number"),
    Option("life_price", "the cost of an hour of insulation life, or auto", "number", ("auto",)),
    Option("shed_cost", "per MWh, 10000 by default; none forbids shedding", "number", ("none",)),
    Option("loss_tolerance", "how far booked losses may be from r·f², as a share", "number"),
    Option("outage", "TABLE,INDEX[,START[,END]], such as trafo,1,2025-01-02", "outage", many=True),
    Option("solver", "any solver that linopy finds; highs by default"),
    CHECKPOINT,
)
TABLES = (".csv", ".xlsx", ".parquet")
TABLE_OUT = Option("out", "write every row to a .csv, .xlsx or .parquet file", "output", TABLES)
PLOT = Option("plot", "draw it in a .png, .svg or .pdf file", "output", (".png", ".svg", ".pdf"))
SAVE_SPEC = Option("save_spec", "write the spec to a file for --spec-file", "output", (".toml",))
REPORT = Option("report", "write an HTML report", "output")
EXPORT = Option("export", "write the tables to a .xlsx workbook, or a folder of CSV", "output")
ALL_SHEETS = Option(
    "all_sheets", "show every sheet of that workbook, not just the main ones", "switch"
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
