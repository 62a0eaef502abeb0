"""Results as CSV files or an Excel workbook."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from ..._errors import InputError
from ..._files import atomic_path
from ...grid._tables import describe
from ...optimise._compare import Results, comparison_table, named_results, same_period
from ...optimise._result import DispatchResult
from ..tables._names import label
from ..tables._options import FilePath
from ._overview import overview_table
from ._spreadsheets import safe_names, write_csv, write_workbook

_FILE_NAME_CHARACTERS = 60
_MAIN_TABLES = {
    "steps", "transformers", "violations", "trips", "binding_trips", "recovery",
    *(f"{t}.{c}" for t in ("trafo", "trafo3w") for c in ("loading_percent", "hot_spot_peak_c")),
}  # fmt: skip


def totals_table(named: Mapping[str, DispatchResult]) -> pd.DataFrame:
    """``comparison_table``, with a saving only where there are equal periods to compare."""
    table = comparison_table(named).rename_axis("quantity")
    compared = len(named) > 1 and same_period(named.values())
    return table if compared else table.drop("saving_percent")


def export_result(results: Results, path: FilePath, *, all_sheets: bool = False) -> Path:
    """Write results as an Excel workbook or as CSV files.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.
        path: A workbook if it ends in .xlsx. Otherwise it is a folder, which gets a CSV file for
            each table, such as ``trafo.hot_spot_c.csv``, and a subfolder for each result of a
            comparison.
        all_sheets: Whether to show every sheet of a workbook. By default it opens on an overview,
            and all but the main tables are hidden.

    Returns:
        The path that was written.
    """
    named, target = named_results(results), Path(path).expanduser()
    several = not isinstance(results, DispatchResult)
    summary = totals_table(named)
    owners = safe_names(map(str, named), _FILE_NAME_CHARACTERS) if several else [""]
    tables = {("", "comparison" if several else "summary"): summary}
    for owner, result in zip(owners, named.values(), strict=True):
        own = _tables_of(result)
        names = safe_names(own, _FILE_NAME_CHARACTERS)
        tables.update(zip(((owner, name) for name in names), own.values(), strict=True))
    suffix = target.suffix.lower()
    if suffix == ".xlsx":
        sheets = {" ".join(key).strip(): table for key, table in tables.items()}
        if all_sheets:
            write_workbook(sheets, target)
        else:
            main = [name in _MAIN_TABLES and len(table) for (_, name), table in tables.items()]
            hidden = {title for title, shown in zip(sheets, main, strict=True) if not shown}
            write_workbook(sheets, target, overview_table(named), hidden)
    elif suffix in (".csv", ".xls", ".xlsm", ".ods", ".parquet", ".zip") and not target.is_dir():
        raise InputError(
            f"a result has many tables, so it cannot be written to {target.name}; name a "
            "folder for CSV files, or a workbook that ends in .xlsx"
        )
    else:
        with ExitStack() as files:  # none is replaced until all are written
            for (owner, name), table in tables.items():
                write_csv(table, files.enter_context(atomic_path(target / owner / f"{name}.csv")))
    return target


def _tables_of(result: DispatchResult) -> dict[str, pd.DataFrame]:
    series = {key: table for key, table in result.tables.items() if table.shape[1]}
    owners = [name for name in dict.fromkeys(name for name, _ in series) if name in result.net]
    elements = [
        (table, index, label(name))
        for table in owners
        for index, name in result.net[table].reindex(columns=["name"])["name"].items()
    ]
    about = [
        ("run", "complete", result.complete),
        *(("setting", name, _plain(value)) for name, value in result.settings.items()),
        *(("input hash", name, value) for name, value in result.input_hashes.items()),
        *(("version", name, value) for name, value in result.versions.items()),
        *(("note", number, note) for number, note in enumerate(result.notes, 1)),
        *(("coverage", *each) for each in zip(("trips", "ac"), result.coverage(), strict=True)),
        ("coverage", "secure", result.secure),
        *(("note code", number, note.code) for number, note in enumerate(result.notes, 1)),
        ("run", "converged", result.converged),
        ("run", "optimality_gap", result.optimality_gap),
    ]
    security = {"trips": result.trips, "binding_trips": result.binding_trips}
    for name, rows in (("recovery", result.recovery), ("actions", result.actions)):
        security[name] = None if rows is None else rows.assign(trip=rows["trip"].map(describe))
    return {
        "steps": result.steps,
        "transformers": result.transformers,
        "violations": result.violations,
        "elements": pd.DataFrame(elements, columns=["table", "element", "name"]),
        "about": pd.DataFrame(about, columns=["kind", "name", "value"]),
        **{".".join(key): table for key, table in series.items()},
        **{name: table for name, table in security.items() if table is not None},
    }


def _plain(value: object) -> object:
    return value if isinstance(value, str | int | float) else str(value)
