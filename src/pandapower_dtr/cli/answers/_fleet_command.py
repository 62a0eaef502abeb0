"""The command on a fleet."""

import pandas as pd

import pandapower_dtr as dtr

from ...io.results._spreadsheets import write_table
from .. import _groups as shared
from .._console import Answer, limit_sets
from ..inputs._arguments import Given, pick
from ..inputs._given_spec import optional_spec, shared_limits
from ..inputs._unit_figures import in_all_units, per_pu

_SHOWN = 10
_FIGURES = ["hot_spot_max_c", "aged_h", "ageing_rate", "reserve_pu", "within_limits"]


def fleet(given: Given) -> Answer:
    found = dtr.screen_fleet(
        given["transformers"],
        given["loads"],
        preset=optional_spec(given),
        **shared_limits(given),
        **pick(given, *shared.LOAD_UNIT, *shared.AMBIENT, *shared.TRANSFORMERS_LAYOUT),
        **pick(given, "id_column", "reserve", "workers", "chunk_size", "checkpoint", "progress"),
        **pick(given, *shared.STATE_OF_REPAIR, *shared.READER),
    )
    given["read"] += found.read
    ranking, files = found.ranking, {}
    units = per_pu(ranking.filter(["rated_kva", "rated_a"]).dropna(axis=1, how="all"))
    shown = pd.DataFrame(in_all_units(ranking.filter(_FIGURES), units))
    shown = shown.assign(in_doubt=ranking["doubt"] != "").reset_index()
    if "out" in given:
        write_table(pd.concat([ranking, found.failed]), given["out"])
        files["table"] = given["out"]
    if "report" in given:
        files["report"] = dtr.write_report(found, given["report"], **pick(given, "title"))
    over = ranking.index[~ranking["within_limits"].astype(bool)]
    verdict = f"Over a limit: {len(over)} of the {len(ranking)} that were screened"
    names = ", ".join(map(str, over[:_SHOWN])) + " and more" * (len(over) > _SHOWN)
    answer = [
        f"{verdict} ({names})."
        if len(over)
        else f"All {len(ranking)} that were screened keep their limits."
    ]
    if len(found.failed) or shown["in_doubt"].any():
        answer.append(
            f"Without a result: {len(found.failed)}. With warnings: {shown['in_doubt'].sum()}."
        )
    return {
        "answer": answer,
        "unit": "kVA",
        "screened": len(ranking),
        "over_a_limit": len(over),
        "in_doubt": shown["in_doubt"].sum(),
        "without_result": len(found.failed),
        "reused": found.reused,
        "hottest": shown.head(_SHOWN).to_dict("records"),
        "limits": limit_sets(ranking),
        "failed": found.failed.head(_SHOWN).reset_index().to_dict("records"),
        "not_checked": ["Any heavier load or hotter weather than in the files, and outages."],
        "files": files,
    }
