"""Every command, with its options and examples."""

from . import _groups as shared
from ._one_transformer import ON_ONE_TRANSFORMER
from ._option import Command, Option

_STRATEGIES = ("str", "dtr", "dtr_plus")
_DEFAULTS = {
    "defaults for transformers that have no data of their own": shared.SPEC + shared.SHARED_LIMITS,
    "their condition": shared.STATE_OF_REPAIR,
}


def _on_a_net(
    name: str,
    summary: str,
    examples: tuple[str, ...],
    *study: Option,
    output: tuple[Option, ...] = shared.RESULT_OUT,
    without: tuple[str, ...] = (),
) -> Command:
    net = Option("net", "a net: pandapower JSON or Excel, or a MATPOWER case", "input")
    groups = {"study": study, "inputs": shared.NETWORK, "output": output}
    groups |= {
        "N-1 security": shared.SECURITY,
        "solving": shared.SOLVING,
        **_DEFAULTS,
        **shared.READING,
    }
    kept = {title: tuple(o for o in own if o.name not in without) for title, own in groups.items()}
    own = " ".join(option.name for option in study[:3] if option.name != "workers")
    common = f"{own} profiles ambient preset transformers secure ac out report"
    return Command(name, summary, examples, (net,), kept, common)


COMMANDS = {
    "demo": Command(
        "_demo.demo",
        "Compare the three ratings on the IEEE RTS-24, and write sample files to try.",
        ("", "--days 28 --mva 150 --out winter"),
        (),
        {
            "study": (
                Option("days", "the number of days, 7 by default", "whole"),
                Option("mva", "the rating of transformer 3-24 in MVA, 175 by default", "number"),
                Option("out", "the folder to write to, dtr-demo by default", "output"),
            )
        },
    ),
    **ON_ONE_TRANSFORMER,
    "dispatch": _on_a_net(
        "_network_commands.dispatch",
        "The cheapest schedule for a network within its transformers' ratings.",
        (
            "net.json --profiles profiles --ambient weather.csv --out year.zip --checkpoint work",
            "case.m --transformers thermal.csv --profiles profiles --secure --ac enforce",
        ),
        Option("strategy", "the rating, dtr by default", words=_STRATEGIES),
    ),
    "compare": _on_a_net(
        "_network_commands.compare",
        "Dispatch a network under static, dynamic and lifetime-aware ratings.",
        ("net.json --preset ONAF --profiles profiles.xlsx --ambient 20 --report report.html",),
        Option(
            "strategy", "a rating strategy to include; all by default", words=_STRATEGIES, many=True
        ),
        Option("workers", "the number of processes; by default several for a long study", "whole"),
    ),
    "hosting": _on_a_net(
        "_hosting_command.hosting",
        "How much new load or generation can connect at a bus.",
        (
            "net.json --bus 4 --profiles profiles --ambient weather.csv --secure --plot bus4.png",
            "net.json --bus Harbour --kind generation --shape pv.csv --ambient 25 --ac enforce",
        ),
        Option("bus", "the name or index of the bus"),
        Option("strategy", "the rating, dtr by default", words=_STRATEGIES),
        Option("kind", "what is to be connected, load by default", words=("load", "generation")),
        Option("shape", "a file of its power over time, from 0 to 1; constant by default", "input"),
        Option("shape_column", "the column of that file, if it has several"),
        Option(
            "power_factor",
            "its power factor, 1 by default; a negative one supplies reactive power",
            "number",
        ),
        Option("allowed_mwh", "the energy that a flexible connection may lose, in MWh", "number"),
        Option("allowed_share", "the same as a share of its own energy, such as 0.03", "number"),
        Option(
            "tolerance", "the share by which the answer may be too low, 0.001 by default", "number"
        ),
        *shared.GROWTH,
        output=(*shared.ANSWER_OUT, shared.VERIFY),
        without=("energy_price", "shed_cost", "life_price", "checkpoint"),
    ),
    "report": Command(
        "_network_commands.report",
        "Write the HTML report of a saved result, or export its tables.",
        ("result.zip", "result.zip --out winter.html --export winter.xlsx"),
        (Option("result", "a file saved by dispatch or compare", "input"),),
        {
            "output": (
                Option("out", "the report; by default beside the result", "output"),
                shared.EXPORT,
                shared.ALL_SHEETS,
                shared.TITLE,
                shared.VERIFY,
            )
        },
    ),
    "fleet": Command(
        "_fleet_command.fleet",
        "Rank a fleet of transformers by temperature, ageing and reserve.",
        ("transformers.csv loads.parquet --ambient weather.csv --out ranking.xlsx",),
        (
            Option(
                "transformers",
                "a table with a row per transformer. A reading option with transformers- in "
                "front applies to this file alone",
                "input",
            ),
            Option(
                "loads",
                "their loads: a column per transformer, or a row per transformer and time",
                "input",
            ),
        ),
        {
            "load and weather": (
                *shared.LOAD_UNIT,
                Option("id_column", "the column of transformers' names in the loads"),
                *shared.AMBIENT,
                *shared.TRANSFORMERS_LAYOUT,
            ),
            "output": (shared.TABLE_OUT, shared.REPORT, shared.TITLE),
            "study": (
                Option("reserve", "also find each transformer's reserve; on by default", "switch"),
                Option("workers", "the number of processes; one per core by default", "whole"),
                Option("chunk_size", "the number of transformers in each task", "whole"),
                shared.CHECKPOINT,
            ),
            **_DEFAULTS,
            **shared.READING,
        },
        "ambient unit preset out report",
    ),
}
