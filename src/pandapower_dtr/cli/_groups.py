"""The options that several commands share."""

from dataclasses import replace

from ._option import Option

_LAYOUT = (
    Option("sheet", "the workbook's sheet"),
    Option("encoding", "such as cp1252"),
    Option("delimiter", "the character between cells, or tab"),
    Option("header_row", "the row of column names, from 1", "whole"),
    Option("decimal", "the decimal mark: . or ,"),
)
READER = (
    *_LAYOUT,
    Option("time_column", "its name; give it twice for a date and a clock column", many=True),
    Option("date_order", "for dates such as 01/02/2025", words=("dmy", "mdy", "ymd")),
    Option("timezone", "of times that have none, such as Europe/Paris"),
    Option("stamps", "whether a row's time starts or ends its step", words=("start", "end")),
    Option("gaps", "how to fill missing rows and values", words=("interpolate", "hold")),
    Option("duplicates", "for a time that appears twice", words=("first", "last", "mean")),
    Option("missing", "a value that marks missing data, or none", many=True),
)


def _for_file(prefix: str, options: tuple[Option, ...]) -> tuple[Option, ...]:
    return tuple(replace(option, name=f"{prefix}_{option.name}", help=None) for option in options)


AMBIENT_COLUMN = (
    Option("ambient_column", "the ambient's column, where there is a choice"),
    Option("ambient_unit", "C, F or K, where its name does not say"),
)
AMBIENT = (
    Option(
        "ambient",
        "a temperature in °C, or a weather file at any step; for that file alone, put ambient- "
        "before a reading option, as in --ambient-sheet",
        "ambient",
    ),
    *AMBIENT_COLUMN,
    *_for_file("ambient", READER),
)
LOAD_UNIT = (
    Option("load_column", "the load's column, where there is a choice"),
    Option("unit", "pu, percent, kVA, MVA, kW, MW, A or kWh, where its name does not say"),
    Option("power_factor", "for a load given as active power", "number"),
)
RATED_KVA = Option("rated_kva", "the nameplate rating", "number")
LOAD = (
    RATED_KVA,
    *LOAD_UNIT,
    Option("rated_kv", "for a load in amperes: the rated voltage on its side", "number"),
    Option("rated_a", "for a load in amperes: the rated current", "number"),
    Option("oil_column", "the column of measured top oil, where there is a choice"),
    Option("oil_unit", "C, F or K, where its name does not say"),
)
SPEC = (
    Option("preset", "IEC's parameters", words=("distribution", "ONAN", "ONAF", "OF", "OD")),
    Option("paper", "the insulation, kraft by default", words=("kraft", "upgraded")),
    Option("standard", "the form of the oil model, iec by default", words=("iec", "ieee")),
    Option("spec", "a parameter of your own, such as loss_ratio=8", "numbers", many=True),
)
OWN_LIMITS = (
    Option("limit_loading", "the highest current, in p.u.", "number"),
    Option("limit_hot_spot_c", "the highest hot spot", "number"),
    Option("limit_top_oil_c", "the highest top oil", "number"),
    Option("limit_ageing_rate", "hours of life that may be used per hour", "number"),
)
LIMITS = (
    Option(
        "limits",
        "IEC's limits for the transformer's size, which the options below then change. Those "
        "options alone apply only themselves. Without any, normal_cyclic applies",
        words=("normal_cyclic", "long_time_emergency", "short_time_emergency"),
    ),
    *OWN_LIMITS,
)
TRANSFORMERS_LAYOUT = _for_file("transformers", _LAYOUT)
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
    Option("start", "begin at this time of the profiles, such as 2025-07-01"),
    Option("days", "take this many days", "number"),
)
CHECKPOINT = Option("checkpoint", "a folder of finished work, to resume from", "output")
SOLVING = (
    Option("losses", "book the losses; on by default", "switch"),
    Option("ac", "hold transformers to the currents of an AC power flow", "switch"),
    Option("window_h", "hours solved at a time, 24 by default, or none", "number", ("none",)),
    Option("lookahead_h", "hours beyond each window that are solved with it", "number"),
    Option("life_price", "the cost of an hour of insulation life, or auto", "number", ("auto",)),
    Option("shed_cost", "per MWh, 10000 by default; none forbids shedding", "number", ("none",)),
    Option("loss_tolerance", "how far booked losses may be from r·f², as a share", "number"),
    Option("outage", "TABLE,INDEX[,START[,END]], such as trafo,1,2025-01-02", many=True),
    Option("solver", "any solver that linopy finds; highs by default"),
    CHECKPOINT,
)
TABLE_OUT = Option("out", "write every row to a .csv, .xlsx or .parquet file", "output")
REPORT = Option("report", "write an HTML report", "output")
EXPORT = Option("export", "write the tables to a .xlsx workbook, or a folder of CSV", "output")
TITLE = Option("title", "the report's title")
RESULT_OUT = (Option("out", "save the result, such as result.zip", "output"), REPORT, EXPORT, TITLE)
