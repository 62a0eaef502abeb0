"""A table with one transformer per row, as specs, limits, life and nameplate."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._plausible import check_plausible
from ...thermal._limits import Limits, or_infinite, require_limits
from ...thermal._models import AnySpec
from ...thermal.models._stages import StagedCoolingSpec
from ...thermal.specs._scenarios import at_tap, has_taps
from ..series._quantities import Nameplate, check_unit
from ..tables._accounting import is_filled
from ..tables._formats import read_table
from ..tables._header import is_number
from ..tables._names import LOAD_UNITS, label
from ..tables._numbers import not_a_number, parse_numbers
from ..tables._options import FilePath, Options, option
from ..tables._table import Table, frame_table
from ._elements import warn
from ._known_columns import (
    COLUMNS,
    LIMIT_FIELDS,
    PLATE_FIELDS,
    TEXT_FIELDS,
    recognised,
    spelling_of,
    units_of,
)
from ._row_spec import (
    row_spec,
    spec_file_values,
)

_TOTALS = re.compile(
    r"(grand |sub-? ?)?totals?|totale|totaal|totalt|sum|summe|summa|somme|suma|(ins)?gesamt(summe)?"
    r"|zwischensumme|итого|всего",
    re.IGNORECASE,
)
# Other scripts read as a Western code page turn into runs of accented letters and signs.
_GARBLED = re.compile("[\x80-\xff\u0192\u2018-\u2122\ufffd]{3}|\u0192.\u0192")
_SEVERAL_RATINGS = re.compile(r"(?i)\d *([km]va)? *[/\\|–-] *\d")


@dataclass(frozen=True)
class DefaultLimits:
    """The limits for rows without any: ``given``, on top of IEC's for a ``loading_type``."""

    given: Limits | None = None
    loading_type: str | None = None

    @property
    def stated(self) -> dict[str, float]:
        return {k: v for k, v in vars(self.given or Limits()).items() if v is not None}

    def of(self, size: str | float, own_type: str | None = None) -> Limits:
        """``own_type`` is the row's loading type, which goes first."""
        if own_type is not None:
            return Limits.iec(own_type.replace(" ", "_").replace("-", "_"), size)
        if self.given is not None and self.loading_type is None:
            return self.given
        return replace(Limits.iec(self.loading_type or "normal_cyclic", size), **self.stated)


def default_limits(limits: Limits | None, loading_type: str | None) -> DefaultLimits:
    if loading_type is not None:
        Limits.iec(loading_type)  # a wrong name is an error of the call, and not of a row
    return DefaultLimits(None if limits is None else require_limits(limits), loading_type)


@dataclass(frozen=True)
class Transformer:
    """One row, checked. ``values`` has its filled cells by field."""

    spec: AnySpec
    limits: Limits
    limits_plus: Limits | None
    plate: Nameplate
    unit: str | None
    values: dict[str, Any]


def _without_totals(table: Table) -> Table:
    """Leave out rows of totals, with a warning. A row with any other text is a transformer."""
    totals = []
    for row, *cells in table.cells.itertuples():
        texts = [cell for cell in cells if isinstance(cell, str) and cell.strip("- ")]
        texts = [text for text in texts if not is_number(text)]
        if len(texts) == 1 and _TOTALS.fullmatch(texts[0].strip(" :")):
            totals.append(row)
    if len(totals) == len(table.cells):
        return table
    warn("unused_rows", table.name, "row {} holds totals, and is not a transformer", totals)
    return replace(table, cells=table.cells.drop(index=totals))


class TransformerTable:
    """The rows of a file or DataFrame; ``transformer`` checks one of them at a time.

    Attributes:
        rows: The file's row numbers.
        labels: For the columns "name", "id" and "index" that the table has, each row's text.
    """

    def __init__(
        self, source: FilePath | pd.DataFrame, options: Options, unused: Collection[str] = ()
    ) -> None:
        """``unused`` are the fields that the caller has no use for, although they could matter."""
        self.table: Table = (
            frame_table(source, "the table of transformers")
            if isinstance(source, pd.DataFrame)
            else read_table(source, options, lambda name: bool(spelling_of(name)))
        )
        self.table = _without_totals(self.table)
        self.rows: list[int] = self.table.cells.index.tolist()
        self._cells: dict[str, list[Any]] = {}
        self._faults: dict[int, InputError] = {}
        folder = Path() if isinstance(source, pd.DataFrame) else Path(source).expanduser().parent
        self._from_file = cache(lambda name: spec_file_values(folder / Path(name).expanduser()))
        for spelling, column in recognised(self.table):
            field, factor = COLUMNS[spelling]
            cells = self.table.cells[column]
            if field in unused and is_filled(cells):
                name = self.table.header[column]
                warn("unused_column", self.table.name, "the column '{}' is not used here", [name])
            if field in (*TEXT_FIELDS, "id"):
                self._cells[field] = [(_path if field == "spec_file" else label)(c) for c in cells]
                continue
            table = self._without_ratings(column, factor) if field == "rated_kva" else self.table
            numbers = parse_numbers(table, [column], options)
            self._cells[field] = (numbers.values * factor).tolist()
            for row in cells.index[numbers.unreadable]:
                cause = not_a_number(cells[row], numbers.decimal, fillable=False)
                self._faults[row] = self.table.error(cause, row, column)
            if numbers.unit and numbers.unit not in units_of(spelling):
                cause = f"the cell is in {numbers.unit}, unlike its column; give a plain number"
                for row in cells.index[numbers.with_unit]:
                    self._faults[row] = self.table.error(cause, row, column)
        self.labels = {f: self._cells[f] for f in ("id", "name", "index") if f in self._cells}
        if not self.labels and "" in self.table.header and isinstance(source, pd.DataFrame):
            self.labels["name"] = [label(cell) for cell in source.index]
        if not self.labels:
            raise self.table.error(
                f"no column says which transformer a row is; call one of {self.table.listing()} "
                "name, id or index"
            )
        names = next(iter(self.labels.values()))
        if not options.encoding and (odd := next(filter(_GARBLED.search, names), None)):
            advice = f"give the file's code page, as in {option('encoding', 'cp1251')}"
            warn("garbled_name", self.table.name, f"the name {odd!r} looks garbled; {advice}")
        warn(
            "age_without_life",
            self.table.name,
            "there is an age but no used life for {}, so the insulation counts as new, and DTR+ "
            "may spend all those years; give used_life_h or used_life_years",
            [
                repr(names[position])
                for position, age in enumerate(self._cells.get("age_h", ()))
                if age > 0 and not self.filled(position).keys() & {"used_life_h", "life_budget_h"}
            ],
        )

    def _without_ratings(self, column: int, factor: float) -> Table:
        """Set aside the cells that hold a rating for each stage, as in 24/32/40."""
        cells, unit = self.table.cells[column], "kVA" if factor == 1 else "MVA"
        several = [isinstance(cell, str) and bool(_SEVERAL_RATINGS.search(cell)) for cell in cells]
        if not any(several):
            return self.table
        self._cells["ratings"] = [
            "" if not own else label(cell) if "VA" in cell.upper() else f"{label(cell)} {unit}"
            for cell, own in zip(cells, several, strict=True)
        ]
        return replace(self.table, cells=cells.mask(np.array(several), "").to_frame())

    def filled(self, position: int) -> dict[str, Any]:
        cells = {field: cells[position] for field, cells in self._cells.items()}
        return {
            field: cell
            for field, cell in cells.items()
            if (cell not in ("", "-") if isinstance(cell, str) else not math.isnan(cell))
        }

    def transformer(
        self,
        position: int,
        spec: AnySpec | str | None,
        limits: DefaultLimits,
        known: dict[str, Any],
        *,
        hold_tap: bool = True,
    ) -> Transformer:
        """A row's transformer. ``spec``, ``limits`` and ``known`` fill what the row leaves open.

        With ``hold_tap``, a spec with taps is held at the row's position.
        """
        row = self.rows[position]
        if row in self._faults:
            raise self._faults[row]
        values = known | self.filled(position)
        try:
            if "spec_file" in values:
                values = self._from_file(values["spec_file"]) | values
            plate = Nameplate(**{name: values.get(name) for name in PLATE_FIELDS})
            for name in ("age_h", "used_life_h"):
                values[name] = check_number(name, values.get(name, 0.0), at_least=0)
            check_plausible({"age_h": values["age_h"]})
            own_spec, kva = row_spec(values, spec)
            if kva is not None:
                values["rated_kva"], plate = kva, replace(plate, rated_kva=kva)
            if has_taps(own_spec) and "tap_pos" in values:
                values["tap_pos"] = _position(values["tap_pos"])
                own_spec = at_tap(own_spec, values["tap_pos"]) if hold_tap else own_spec
            elif has_taps(own_spec) and hold_tap:
                warn(
                    "tap_unknown",
                    self.table.name,
                    "without a tap_pos, the losses are those of the rated tap",
                )
            size = values["rated_kva"] / 1000 if "rated_kva" in values else "medium"
            own = replace(
                limits.of(size, values.get("loading_type")), **_limit_cells(values, "limit_")
            )
            self._report_overridden(own_spec, size, self.filled(position), limits, own)
            if limits.loading_type:
                values.setdefault("loading_type", limits.loading_type)
            plus = _limit_cells(values, "plus_limit_")
            unit = check_unit("unit", values.get("unit"), LOAD_UNITS)
            limits_plus = replace(own, **plus) if plus else None
            return Transformer(own_spec, own, limits_plus, plate, unit, values)
        except InputError as error:
            cause, own_cells = str(error), self.filled(position)
            if len(own_cells) == 1 < len(self._cells) and own_cells.keys() <= self.labels.keys():
                (text,) = own_cells.values()
                cause = f"it holds only {text!r}. If that is a remark, delete the row; else {cause}"
            message = f"{self.table.name}, row {row}: {cause}"
            raise InputError(message, column=error.column) from None

    def _report_overridden(
        self,
        spec: AnySpec,
        size: str | float,
        cells: dict[str, Any],
        limits: DefaultLimits,
        own: Limits,
    ) -> None:
        """Warn where one input is overridden by another that allows more."""
        given = limits.stated
        if limits.loading_type:
            given = vars(limits.of(size))
        for name, limit in given.items():
            if or_infinite(getattr(own, name)) > or_infinite(limit):
                cause = f"the given limit {name} = {limit:g} is not applied, as its row allows more"
                warn("unused_option", self.table.name, cause)
        chosen = next((name for name in ("spec_file", "preset") if name in cells), None)
        if chosen and "/" in cells.get("cooling", "") and not isinstance(spec, StagedCoolingSpec):
            cause = f"the cooling {cells['cooling']!r} is not used, as the row has a {chosen}"
            warn("unused_column", self.table.name, cause)


def _path(cell: object) -> str:
    return cell.strip().replace("\\", "/") if isinstance(cell, str) else label(cell)


def _position(text: str) -> float:
    try:
        return float(text.replace("−", "-").replace(",", "."))
    except ValueError:
        raise InputError(f"tap_pos must be a number, not {text!r}", column="tap_pos") from None


def _limit_cells(values: dict[str, Any], prefix: str) -> dict[str, float]:
    return {name: values[prefix + name] for name in LIMIT_FIELDS if prefix + name in values}
