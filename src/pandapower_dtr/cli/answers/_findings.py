"""An answer in plain words and the user's units, and the files that hold it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ... import plots
from ...io.results._spreadsheets import write_table
from ...planning.reserve._growth import Growth
from ...thermal._limits import LABELS
from .. import _groups as shared
from .._console import Answer, in_one_unit
from ..inputs._arguments import Given, pick, refuse
from ..inputs._unit_figures import figure, in_all_units, own_unit, per_pu

STRATEGY_NAMES = {"str": "STR", "dtr": "DTR", "dtr_plus": "DTR+"}
_MOST_ROWS = 24


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a command found. Whatever is named ``..._pu`` is shown in the user's units too.

    Attributes:
        answer: Sentences, of which the first is the decision. Empty ones are dropped.
        table: For --out.
        panels: For --plot and --report. Each draws on the axes that it is given.
        tables: For --report. They take the place of any lists of rows among the figures.
        details: For --report, folded away: each has a title, a table and panels.
        files: Those that the command has written itself.
    """

    title: str
    answer: Iterable[str]
    figures: Answer
    rests_on: Iterable[str]
    not_checked: Iterable[str]
    table: pd.DataFrame
    panels: Sequence[Callable[[Any], object]]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    details: Iterable[tuple[str, pd.DataFrame, Sequence[Callable[[Any], object]]]] = ()
    files: Mapping[str, Any] = field(default_factory=dict)

    def delivered(self, given: Given, write: Callable[[Any, Any], None] = write_table) -> Answer:
        """Write the files that were asked for, and return the answer."""
        units, files = per_pu(given), dict(self.files)
        _, unit = own_unit(given) or (None, None)
        figures = in_all_units(self.figures, units)
        for name, rows in figures.items():
            if isinstance(rows, list) and rows and isinstance(rows[0], dict):
                figures[name] = [in_all_units(row, units) for row in rows]
        answer, rests_on, not_checked = (
            [sentence.replace("p.u..", "p.u.") for sentence in each if sentence]
            for each in (self.answer, self.rests_on, self.not_checked)
        )
        if "out" in given:
            write(with_units(self.table, given), given["out"])
            files["table"] = given["out"]
        if "plot" in given:
            files["plot"] = plots.save_panels(self.panels, given["plot"], own_unit(given))
        if "report" in given:
            from ...report._brief import write_brief

            read = [
                f"Read {e['quantity']} from {e['column']!r} of {e['file']}"
                + (f", in {e['unit']}." if e["unit"] else ".")
                for e in given["read"]
            ]
            files["report"] = write_brief(
                given["report"],
                title=given.get("title", self.title),
                findings=answer,
                warnings=given["warnings"],
                rests_on=rests_on + read[:_MOST_ROWS],
                not_checked=not_checked,
                tables=self.tables or _short_tables(in_one_unit(figures, unit)),
                details=self.details,
                panels=self.panels,
                per_pu=own_unit(given),
            )
        coverage = {"rests_on": rests_on, "not_checked": not_checked}
        more = {name: value for name, value in (("unit", unit), ("files", files)) if value}
        return {"answer": answer, **figures, **coverage, **more}


def with_units(table: pd.DataFrame, given: Given) -> pd.DataFrame:
    """The new columns come last."""
    every = in_all_units(table, per_pu(given))
    return table.assign(**{name: own for name, own in every.items() if name not in table})


def _short_tables(figures: Answer) -> dict[str, pd.DataFrame]:
    return {
        name.replace("_", " ").capitalize(): pd.DataFrame(rows[:_MOST_ROWS])
        for name, rows in figures.items()
        if isinstance(rows, list) and rows and isinstance(rows[0], dict)
    }


def drawn(name: str, *arguments: object, **options: object) -> Callable[[Any], object]:
    """A panel of one of ``plots``, which imports matplotlib only when it is drawn."""
    return lambda ax: getattr(plots, name)(*arguments, ax=ax, **options)


def limit_named(limited_by: str) -> str:
    return f"the limit on {LABELS[limited_by]}"


def lasting(hours: float) -> str:
    """A time for a sentence, rounded down.

    >>> lasting(0.499), lasting(2.5), lasting(4), lasting(100)
    ('29 min', '2 h 30 min', '4 h', '4.1 days')
    """
    minutes = math.floor(hours * 60 + 1e-6)
    if hours >= 72:
        return f"{figure(math.floor(hours / 2.4 + 1e-6) / 10)} days"
    parts = [f"{n} {unit}" for n, unit in zip(divmod(minutes, 60), ("h", "min"), strict=True) if n]
    return " ".join(parts) or "under a minute"


def growth_of(given: Given) -> Growth | None:
    if "growth_percent" not in given:
        refuse(given, "needs --growth-percent", *shared.GROWTH)
        return None
    return Growth(given["growth_percent"], **pick(given, *shared.GROWTH[1:]))


def growth_figures(table: pd.DataFrame | None) -> Answer:
    return {} if table is None else {"growth": table.reset_index().to_dict("records")}


def growth_in_words(given: Given, table: pd.DataFrame | None) -> Iterator[str]:
    if table is None:
        return
    reached = [
        f"{'never' if pd.isna(row.year) else f'in {row.year}' if row.years else 'already'} under "
        f"{STRATEGY_NAMES[row.Index]}"
        for row in table.itertuples()
    ]
    yield (
        f"If the present load grows by {given['growth_percent']:g} % a year, the limit is reached "
        f"{', '.join(reached)}."
    )
    for name, value in (
        table.get("deferral_value", pd.Series()).drop("str", errors="ignore").items()
    ):
        yield (
            f"Against the nameplate, {STRATEGY_NAMES[name]} moves the upgrade by "
            f"{table.at[name, 'deferred_years']:+.1f} years, which is worth {figure(value)} today."
        )
