"""The report on one question, on one A4 page."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..io.results._spreadsheets import flat
from ..io.tables._options import FilePath
from ..plots._saving import Panel, PerUnit, small_png
from ..thermal._limits import LABELS
from ._html import write_page
from ._wording import decimals_for, number, quantity_label, time_text

# What an A4 page holds in print at the full size of type, with a row of figures as 17 lines.
_PAGE_LINES, _LINE_CHARACTERS, _FIGURE_LINES, _SMALLEST_TYPE = 59, 105, 17, 0.62
# The columns of a fit's table, in which each row is another quantity.
_OF_MIXED_UNITS = ("value", "std_error", "low", "high")


def write_brief(
    path: FilePath,
    *,
    title: str,
    findings: Sequence[str],
    warnings: Sequence[str],
    rests_on: Sequence[str],
    not_checked: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    panels: Sequence[Panel],
    per_pu: PerUnit = None,
    details: Iterable[tuple[str, pd.DataFrame, Sequence[Panel]]] = (),
) -> Path:
    """The first finding is the decision. Type shrinks to fit the page; nothing is left out.

    ``details`` are folded away under their titles, and are printed only once they are opened.
    """

    def images(own: Sequence[Panel]) -> list[tuple[str, str]]:
        drawn = (small_png(panel, per_pu) for panel in own)
        return [(base64.b64encode(png).decode(), shows) for png, shows in drawn]

    lines = (
        sum(_lines(text) for text in (*findings, *warnings))
        + max(sum(_lines(text, columns=2) for text in side) for side in (rests_on, not_checked))
        + 2 * bool(warnings)
        + sum(1.25 * len(table) + 4 for table in tables.values())
        + _FIGURE_LINES * math.ceil(len(panels) / 2)
    )
    return write_page(
        "brief.html",
        path,
        [],
        title=title,
        findings=findings,
        warnings=warnings,
        rests_on=rests_on,
        not_checked=not_checked,
        tables={name: _in_words(table) for name, table in tables.items()},
        images=images(panels),
        details=[(name, _in_words(table), images(own)) for name, table, own in details],
        scale=min(max(_PAGE_LINES / max(lines, 1), _SMALLEST_TYPE), 1),
    )


def _lines(text: str, columns: int = 1) -> float:
    return math.ceil(len(text) * columns / _LINE_CHARACTERS) + 0.3


def _in_words(table: pd.DataFrame) -> dict[str, Any]:
    named = any(table.index.names)
    columns = list((flat(table) if named else table).items())
    return {
        "header": [
            n if n[:1].isupper() else quantity_label(n) for n in (str(n) for n, _ in columns)
        ],
        "rows": list(zip(*(_cells(str(name), values) for name, values in columns), strict=True)),
        "text": [i for i, (_, values) in enumerate(columns) if values.dtype.kind not in "fiu"],
    }


def _cells(name: str, values: pd.Series) -> list[str]:
    if name == "year":
        return [number(year, 0).replace(",", "") for year in values]
    if values.dtype.kind in "fiu":
        whole = (values.dropna() % 1 == 0).all()
        decimals = 0 if whole else 1 if name.endswith("_c") else decimals_for(values.dropna())
        if name.lower().startswith(
            ("rating", "normal", "emergency", "for ")
        ):  # never shown above what it is
            values = np.floor(values * 10**decimals + 1e-6) / 10**decimals
        if name in _OF_MIXED_UNITS:
            return [number(value, decimals_for([value])) for value in values]
        return [number(value, decimals) for value in values]
    labels = LABELS if name.lower().replace(" ", "_").endswith("limited_by") else {}
    return [
        time_text(value)
        if pd.isna(value) or isinstance(value, pd.Timestamp)
        else labels.get(value, str(value))
        for value in values
    ]
