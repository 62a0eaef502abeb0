"""The commands on one transformer, with their options and examples."""

from dataclasses import replace

from . import _groups as shared
from ._option import Command, Option, in_any_unit

_LOAD_FILE = "load and ambient over time: CSV, Excel or Parquet"
_ONE = {"transformer": shared.SPEC + shared.PLATE, "its condition": shared.CONDITION}
_COMMON = "preset cooling rated_kva rated_mva"
_MINUTES = "the duration of an emergency in minutes; {} by default"


def _on_a_history(
    name: str,
    summary: str,
    examples: tuple[str, ...],
    *study: Option,
    limits: bool = True,
    common: str = "",
) -> Command:
    groups = {
        "study": study,
        **_ONE,
        "load and weather": shared.LOAD + shared.AMBIENT,
        "limits": shared.LIMITS if limits else (),
        "output": shared.ANSWER_OUT,
    }
    file, common = Option("file", _LOAD_FILE, "input"), f"{common} {_COMMON} ambient out report"
    return Command(name, summary, examples, (file,), groups | shared.READING, common)


ON_ONE_TRANSFORMER = {
    "simulate": _on_a_history(
        "_transformer_commands.simulate",
        "Temperatures and life used of one transformer.",
        (
            "scada.csv --preset distribution --paper kraft --rated-kva 500 --json",
            "load.xlsx --ambient weather.csv --cooling 'ONAN/ONAF 24/40 MVA' --plot run.png",
        ),
        Option(
            "measured_oil", "use the file's measured top oil in place of the oil model", "switch"
        ),
        shared.TAP_COLUMN,
        Option(
            "winding_column",
            "for three windings: the columns of the load of hv, mv and lv, in turn",
            many=True,
        ),
        Option("winding_mva", "the ratings of the three windings, as in 40/25/15", "ratings"),
        Option("winding_kv", "the voltages of the three windings, for loads in amperes", "ratings"),
    ),
    "rating": Command(
        "_transformer_commands.rating",
        "The loading that one transformer can carry continuously, at each ambient.",
        ("30 --preset ONAF", "weather.csv --preset ONAN --limit-hot-spot-c 98 --out rating.csv"),
        (Option("ambient", "a temperature in °C, or a weather file", "ambient"),),
        {
            **_ONE,
            "weather": shared.AMBIENT_COLUMN,
            "limits": shared.LIMITS,
            "output": shared.ANSWER_OUT,
            **shared.READING,
        },
        f"{_COMMON} limit_hot_spot_c out report",
    ),
    "emergency": Command(
        "_emergency_command.emergency",
        "One unit has tripped: what may the other carry, and how long do I have?",
        (
            "--cooling 'ONAN/ONAF 24/40 MVA' --prior-mva 28 --load-mva 56 --ambient 25",
            "scada.csv --preset ONAF --rated-mva 25 --rated-kv 20 --load-a 1100 --report now.html",
        ),
        (Option("file", f"{_LOAD_FILE}; or give --prior-pu", "input", optional=True),),
        {
            "study": (
                *in_any_unit("load_pu", "the load that it must now carry"),
                Option("minutes", _MINUTES.format("15, 30, 60, 120 and 240"), "number", many=True),
                Option("at", "the time of the trip; by default the file's end", "time"),
                *shared.PRESENT_STATE,
                Option(
                    "ambient_ahead_c",
                    "the ambient from now on; by default the highest of the file's last 24 hours",
                    "number",
                ),
            ),
            **_ONE,
            "load and weather": (*shared.LOAD, shared.TAP_COLUMN, *shared.AMBIENT),
            "limits": (
                replace(
                    shared.LIMITS[0],
                    help=(
                        "a set of IEC limits for every duration. By default the short-time "
                        "limits apply up to 30 minutes, and the long-time limits beyond. The "
                        "--limit-... options change single limits"
                    ),
                ),
                *shared.LIMITS[1:],
            ),
            "output": (
                *shared.ANSWER_OUT,
                Option(
                    "table",
                    "write a table of ratings by ambient and prior load",
                    "output",
                    shared.TABLES,
                ),
            ),
            **shared.READING,
        },
        f"load_pu prior_pu ambient {_COMMON} report",
    ),
    "forecast": Command(
        "_forecast_command.forecast",
        "Normal and emergency ratings for each step of a weather forecast.",
        (
            "weather.csv --preset ONAF --rated-mva 40 --history scada.csv --out ratings.xlsx",
            "weather.csv --transformers fleet.csv --timezone UTC --trolie r.json --provider UTIL",
            "--by ambient --cooling 'OA/FA/FA 24/32/40 MVA'",
        ),
        (Option("ambient", "the weather file", "input", optional=True),),
        {
            "study": (
                Option("minutes", _MINUTES.format("240, 30 and 15"), "number", many=True),
                Option(
                    "margin_k",
                    "a margin in K that is added to the ambient, for the forecast's error",
                    "number",
                ),
                Option(
                    "quantile",
                    "the quantile to take of an ensemble forecast, or of a season's ambient",
                    "number",
                ),
                Option(
                    "after_lighter_load",
                    "lower the ratings so that they also hold if the fans start late",
                    "switch",
                ),
                Option(
                    "by",
                    "make a table by ambient or season, for when there is no forecast",
                    words=("ambient", "season"),
                ),
                *shared.PERIOD,
                *shared.AMBIENT_COLUMN,
            ),
            "present state": (
                Option(
                    "history",
                    "a load file up to the start of the forecast. A reading option with "
                    "history- in front applies to this file alone",
                    "input",
                ),
                Option(
                    "history_ambient", "the ambient of that load, if its file has none", "ambient"
                ),
                *shared.LOAD,
                *shared.HISTORY_LAYOUT,
                *shared.PRESENT_STATE,
            ),
            **_ONE,
            "a fleet": (
                Option(
                    "transformers", "a table with a row per transformer, to rate a fleet", "input"
                ),
                *shared.TRANSFORMERS_LAYOUT,
            ),
            "limits": (
                *shared.LIMITS,
                *in_any_unit("emergency_loading", "the highest current in an emergency"),
                *shared.EMERGENCY_LIMITS[1:],
            ),
            "output": (
                *shared.ANSWER_OUT,
                Option("trolie", "write a TROLIE proposal", "output", (".json",)),
                Option("provider", "for TROLIE: the sender's identifier"),
                Option("resource_id", "for TROLIE: the receiver's name for a single transformer"),
                Option(
                    "trolie_unit",
                    "for TROLIE: the unit of the ratings, mva by default",
                    words=("mva", "amps"),
                ),
                Option(
                    "duration_name",
                    "for TROLIE: the name of a duration, such as ste=30",
                    "numbers",
                    many=True,
                ),
            ),
            **shared.READING,
        },
        f"{_COMMON} history transformers out report",
    ),
    "reserve": _on_a_history(
        "_transformer_commands.reserve",
        "How much load one transformer can take on top of what it has.",
        ("scada.csv --preset distribution --rated-kva 500 --limit-ageing-rate 1",),
        *in_any_unit("permitted_pu", "the loading that the nameplate reserve allows"),
        *shared.GROWTH,
        shared.TAP_COLUMN,
        common="growth_percent",
    ),
    "flex": _on_a_history(
        "_transformer_commands.flex",
        "The least demand response that keeps one transformer within its limits.",
        ("scada.csv --preset distribution --rated-kva 500 --add-kva 375 --mode shift",),
        *in_any_unit("add_pu", "a constant load to connect first"),
        Option("mode", "whether load is shed or shifted, shed by default", words=("shed", "shift")),
        Option("objective", "what to minimise, size by default", words=("size", "energy")),
        Option("balance_h", "the hours within which shifted energy must be paid back", "number"),
        common="add_pu mode",
    ),
    "fit": _on_a_history(
        "_spec_commands.fit",
        "Fit the top-oil model to measured temperatures, starting from a preset.",
        ("scada.csv --preset ONAF --rated-kva 25000 --fixed x --save-spec T1.toml",),
        shared.SAVE_SPEC,
        Option("stage_column", "the column that says which cooling stage ran: 0, 1, ..."),
        Option(
            "method",
            "the fitting method, nonlinear by default",
            words=("nonlinear", "batch", "recursive"),
        ),
        Option("fixed", "a parameter that keeps its value", many=True),
        Option(
            "holdout",
            "the share of the readings that is held out to test the fit, 0.25 by default",
            "number",
        ),
        Option("forgetting", "the recursive method's weight on the past", "number"),
        Option(
            "reading_at",
            "whether the oil was read at the end or the start of its step",
            words=("end", "start"),
        ),
        Option("max_step_h", "the longest step in hours; a longer one is a gap", "number"),
        limits=False,
        common="save_spec",
    ),
    "spec": Command(
        "_spec_commands.spec",
        "Show or save the thermal spec of a nameplate or a test report.",
        (
            "--cooling 'ONAN/ONAF 24/40 MVA' --fans-on-c 65 --fans-off-c 55 --save-spec T1.toml",
            "--preset ONAF --no-load-loss-kw 20 --load-loss-kw 160 --top-oil-rise-k 48 "
            "--winding-gradient-k 20",
        ),
        (),
        {
            **_ONE,
            "test report, at the highest rating": shared.TEST_REPORT,
            "output": (shared.SAVE_SPEC, *shared.ANSWER_OUT),
        },
        f"{_COMMON} fans_on_c save_spec",
    ),
}
