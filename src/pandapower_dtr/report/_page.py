"""The report as one HTML file that needs nothing else."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..batch._ranking import FleetScreening
from ..io.results._overview import TOTAL_LABELS, decision_totals
from ..io.tables._options import FilePath
from ..optimise._compare import Results, named_results, same_period
from ..optimise.study._rated_transformers import PROMISED_LIFE_SHARE, PROMISED_TOLERANCE_K
from ..planning.reserve._hosting_limit import LIMIT_LABELS
from . import _sections
from ._fleet_figures import fleet_figures
from ._history import chart_data
from ._html import write_page
from ._map import HOT_SPOT_SCALE, LOADING_SCALE, maps_of
from ._runs import Run, runs_of
from ._sections import decision, statements

# Each section is a template of this name, with its link in the page's menu.
_SECTIONS = {
    "summary": "Summary",
    "verdict": "Verdict",
    "trips": "Trips",
    "network": "Network",
    "transformers": "Transformers",
    "history": "Charts",
    "fleet": "Fleet",
    "assumptions": "Assumptions",
}
_CONSTANTS = {
    "MAX_TABLE_ROWS": _sections.MAX_TABLE_ROWS,
    "PROMISED_TOLERANCE_K": PROMISED_TOLERANCE_K,
    "PROMISED_LIFE_SHARE": PROMISED_LIFE_SHARE,
    "TOTAL_LABELS": TOTAL_LABELS,
    "LIMIT_LABELS": LIMIT_LABELS,
    "HOT_SPOT_SCALE": HOT_SPOT_SCALE,
    "LOADING_SCALE": LOADING_SCALE,
}


def write_report(
    results: Results | FleetScreening,
    path: FilePath,
    *,
    title: str | None = None,
    fleet: FleetScreening | None = None,
) -> Path:
    """Write a report as one HTML file that works offline.

    Args:
        results: A result of ``dispatch``, a dict of them as from ``compare``, or a result of
            ``screen_fleet``.
        path: The file.
        title: The report's title; by default the net's name.
        fleet: A fleet's ranking, to show with the results of a dispatch.

    Returns:
        The path of the file.
    """
    if not (fleet is None or isinstance(fleet, FleetScreening)):
        raise InputError(f"fleet must be a result of screen_fleet, not {type(fleet).__name__}")
    if isinstance(results, FleetScreening):
        if fleet is not None:
            raise InputError("a report holds one fleet; give it as results or as fleet")
        runs, fleet = [], results
    else:
        runs = runs_of(named_results(results))
    if title is None:
        own = runs[0].result.net.get("name") if runs else "Fleet screening"
        title = own if isinstance(own, str) and own.strip() else "Transformer rating study"
    shown = [name for name in _SECTIONS if (fleet is not None if name == "fleet" else runs)]
    if all(run.result.trips is None for run in runs):
        shown = [name for name in shown if name != "trips"]
    return write_page(
        "page.html",
        path,
        ["page.js", "charts.js"] if runs else ["page.js"],
        **_CONSTANTS,
        **(_dispatch_figures(runs) if runs else {}),
        title=title,
        sections={name: _SECTIONS[name] for name in shown},
        runs=runs,
        fleet=fleet,
        screened=fleet and fleet_figures(fleet),
    )


def _dispatch_figures(runs: Sequence[Run]) -> dict[str, Any]:
    totals = decision_totals({str(i): run.result for i, run in enumerate(runs)})
    comparable = same_period(run.result for run in runs)
    return {
        "decision": decision(runs, totals, comparable),
        "statements": statements(runs),
        "headings": [run.heading for run in runs],
        "comparable": comparable,
        "totals": _sections.totals(totals),
        "violations": _sections.worst_violations(runs),
        "maps": maps_of(runs),
        "charts": chart_data(runs),
        "strategies": {name for run in runs for name in run.thermal["strategy"]},
        "thermal_data": _sections.thermal_data,
    }
