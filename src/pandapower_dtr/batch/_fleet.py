"""Screening a fleet of transformers: which run hottest, age fastest and have the least reserve."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._notes import Note, collect_notes, merged, report, warnings_among
from .._series import HOUR
from ..io.nets._known_columns import OF_DISPATCH
from ..io.nets._row_spec import default_spec
from ..io.nets._transformer_table import (
    DefaultLimits,
    Transformer,
    TransformerTable,
    default_limits,
)
from ..io.series._plausibility import ambient_warning
from ..io.series._quantities import (
    Nameplate,
    check_unit,
    in_celsius,
    load_notes,
    warn_of_power_factor,
)
from ..io.tables._names import LOAD_UNITS, TEMPERATURE_UNITS, label_key
from ..io.tables._options import TRANSFORMERS_FILE, WEATHER_FILE, FilePath, Options
from ..planning._ceilings import require_bounded
from ..thermal._limits import Limits, effective_limits
from ..thermal._models import AnySpec
from ..thermal.models._ageing import loss_of_life_percent
from ..thermal.models._stages import StagedCoolingSpec
from ..thermal.specs import _scenarios
from ._fleet_warnings import late_coolers, peak_warnings, spec_warnings
from ._loads import Loads, Readings, Request, Spool, first_block_and_rest
from ._long_loads import LongLoads, find_id_column
from ._ranking import FleetScreening as FleetScreening
from ._ranking import ranked
from ._screening import Chunk, History, screen_chunk, split_chunk
from ._tasks import Rows, Runner
from ._weather import Stations
from ._wide_loads import WideLoads


def screen_fleet(
    transformers: FilePath | pd.DataFrame,
    loads: FilePath | pd.DataFrame,
    ambient: float | FilePath | pd.Series | pd.DataFrame | None = None,
    *,
    preset: str | AnySpec | None = None,
    limits: Limits | None = None,
    loading_type: str | None = None,
    moisture_percent: float | None = None,
    fans_failed: bool = False,
    reserve: bool = True,
    unit: str | None = None,
    power_factor: float | None = None,
    id_column: str | None = None,
    load_column: str | None = None,
    ambient_column: str | None = None,
    ambient_unit: str | None = None,
    chunk_size: int = 32,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
    **options: Any,
) -> FleetScreening:
    """Simulate every transformer of a fleet, and rank them by temperature, ageing and reserve.

    A transformer with bad data is listed in ``failed``, and does not stop the others.

    Args:
        transformers: A file or DataFrame with a row for each transformer; the manual's page on
            network files lists its columns.
        loads: A file or DataFrame with a column per transformer (wide), or with a row per
            transformer and time (long).
        ambient: Air temperature in °C: a number, a Series, or a DataFrame or file with a column per
            station or transformer. None takes the load data's own column.
        preset: The thermal data for rows that give none: a spec, a preset's name or a nameplate.
        limits: The limits for rows that give none; by default IEC's normal cyclic limits.
        loading_type: Use IEC's limits of this type for each transformer's size. ``limits`` then
            overrides single values.
        moisture_percent: The water in the paper for rows that give none; by default it is dry.
        fans_failed: Whether to run every transformer with cooling stages in its weakest stage.
        reserve: Whether to find the constant load that each can take as well. That takes several
            times as long.
        unit: The load's unit, if neither the table nor the data say. A wide DataFrame is in p.u. by
            default.
        power_factor: The power factor for loads that are given as active power.
        id_column: The name of the column that names the transformers in long data.
        load_column: The name of the load's column, if the file has several that could be it.
        ambient_column: The name of the ambient's column, if the file has several that could be it.
        ambient_unit: "C", "F" or "K", where the name of the ambient's column does not say; °C by
            default.
        chunk_size: The number of transformers that are read and saved together.
        workers: The number of local processes; by default one per core. 1 stays in this process.
            With an ``executor``, it is the number of its workers to keep busy (16 by default).
        executor: Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``.
        checkpoint: A folder of finished chunks, which a later call with the same inputs skips.
        progress: Whether to show a progress bar.
        **options: How to read the load data, as for ``read_series``. With ``transformers_`` or
            ``ambient_`` in front, as in ``transformers_sheet``, an option applies to that file
            alone.

    Returns:
        The ranking, and the transformers that failed.
    """
    if not isinstance(chunk_size, int) or chunk_size < 1:
        raise InputError(f"chunk_size must be a whole number from 1, not {chunk_size!r}")
    runner = Runner(
        screen_chunk,
        lambda chunk: [chunk],
        executor,
        workers,
        checkpoint,
        progress,
        short_run_s=10.0,
        split=split_chunk,
    )
    prefixed = {*TRANSFORMERS_FILE.keywords, *WEATHER_FILE.keywords}
    settings = Options.of({name: options[name] for name in options if name not in prefixed})
    unit = check_unit("unit", unit, LOAD_UNITS)
    ambient_unit = check_unit("ambient_unit", ambient_unit, TEMPERATURE_UNITS)
    Nameplate(power_factor=power_factor)  # a wrong one is an error of the call, and not of a row
    if moisture_percent is not None:
        check_number("moisture_percent", moisture_percent, above=0)
    with collect_notes() as of_table, TRANSFORMERS_FILE.naming_its_options():
        table = TransformerTable(
            transformers,
            Options.of(TRANSFORMERS_FILE.options(options)),
            (*OF_DISPATCH, "start_loading_pu"),
        )
    fleet = _Fleet(table, ambient_unit, reserve, fans_failed)
    known = {"power_factor": power_factor, "moisture_percent": moisture_percent}
    fleet.check_rows(
        default_spec(preset),
        default_limits(limits, loading_type),
        {name: value for name, value in known.items() if value is not None},
    )
    stations = None
    if ambient is not None:
        stations = Stations(ambient, ambient_column, ambient_unit, options, fleet.places())
    request = Request(
        names=fleet.positions,
        chunk_size=chunk_size,
        options=settings,
        unit=unit,
        id_column=id_column,
        load_column=load_column,
        ambient_column=ambient_column,
        wants_ambient=ambient is None,
        wants_reactive=power_factor is None,
    )
    with ExitStack() as stack, collect_notes() as of_files:
        spool = Spool(stack.enter_context(tempfile.TemporaryDirectory(prefix="pandapower-dtr-")))
        first, blocks, parquet = first_block_and_rest(loads, settings, stack, request.names)
        if (names := find_id_column(first, request)) is None:
            data: Loads = WideLoads(first, blocks, parquet, request, spool)
        else:
            data = LongLoads(first, blocks or iter([first]), names, request, spool)
        default_unit = "pu" if isinstance(loads, pd.DataFrame) and names is None else None
        chunks = fleet.chunks(data, stations, chunk_size, default_unit)
        results, reused = runner.run(chunks, -(-len(fleet.names) // chunk_size), "chunk")
    found = fleet.result(results, reused, data.unlisted, stations.read if stations else [])
    report(*found.notes)
    return replace(found, notes=(*found.notes, *of_table, *warnings_among(of_files)))


class _Fleet:
    """The transformers on their way from the table to the ranking, by position in the table."""

    def __init__(
        self, table: TransformerTable, ambient_unit: str | None, reserve: bool, fans_failed: bool
    ) -> None:
        self._table, self._ambient_unit, self._reserve = table, ambient_unit, reserve
        self._fans_failed = fans_failed
        self.names = next(iter(table.labels.values()))
        self.positions = {label_key(name): p for p, name in enumerate(self.names) if name}
        self._checked: dict[int, Transformer] = {}
        self._causes: dict[int, str] = {}
        self._row_warnings: dict[int, list[Note]] = {}
        self._sent: list[tuple[int, pd.DatetimeIndex, list[Note]]] = []
        self._read: dict[object, dict[str, Any]] = {}
        self._air_warnings: dict[int, str | None] = {}
        self._at_unit_power_factor = 0

    def check_rows(
        self, spec: AnySpec | str | None, limits: DefaultLimits, known: dict[str, Any]
    ) -> None:
        table, counts = self._table, Counter(map(label_key, self.names))
        for position, name in enumerate(self.names):
            try:
                if not name or counts[label_key(name)] > 1:
                    cause = f"another row is also {name!r}" if name else "the name is missing"
                    raise table.table.error(cause, table.rows[position])
                with (
                    collect_notes(silence=True) as warnings,
                    TRANSFORMERS_FILE.naming_its_options(),
                ):
                    own = table.transformer(position, spec, limits, known)
                    report(*spec_warnings(own.spec, self._fans_failed))
                    if self._fans_failed and isinstance(own.spec, StagedCoolingSpec):
                        own = replace(own, spec=_scenarios.fans_failed(own.spec))
                self._row_warnings[position] = warnings
                if self._reserve:
                    require_bounded(own.spec, own.limits, "the reserve")
                self._checked[position] = own
            except InputError as error:
                self._causes[position] = str(error)
        if not self._checked:
            raise self._all_failed()

    def places(self) -> list[str]:
        """The names under which a weather file can have a column."""
        stations = (own.values.get("weather") for own in self._checked.values())
        return [*self.names, *filter(None, stations)]

    def _all_failed(self) -> InputError:
        first = min(self._causes)
        name = self.names[first]
        cause = f"{name}: {self._causes[first]}" if name else self._causes[first]
        return InputError(f"no transformer can be screened; {cause}", element=name)

    def chunks(
        self, data: Loads, stations: Stations | None, size: int, default_unit: str | None
    ) -> Iterator[Chunk]:
        for first in range(0, len(self.names), size):
            positions = range(first, min(first + size, len(self.names)))
            histories, readings_of = [], data.chunk(positions)
            for position in filter(self._checked.__contains__, positions):
                try:
                    readings = readings_of(position)
                    unit = self._checked[position].unit or readings.load.unit or default_unit
                    histories.append(self._history(position, readings, stations, unit))
                except InputError as error:
                    self._causes[position] = str(error)
            yield Chunk(histories, self._reserve)

    def _history(
        self, position: int, readings: Readings, stations: Stations | None, unit: str | None
    ) -> History:
        """Warnings about the data arise here, so that a run from a checkpoint has them too."""
        own, line, load = self._checked[position], readings.line, readings.load
        line.used.clear()
        values = line.place(load.values, load.position)
        loading, guessed = readings.in_per_unit(values, unit, own.plate)
        if stations is not None:
            air = stations.on(line.index, self.names[position], own.values.get("weather"))
        else:
            column = readings.ambient
            assert column is not None
            air = line.place(column.values, column.position)
            air = in_celsius(line, column.position, air, self._ambient_unit or column.unit)
        warnings = load_notes(values, loading, unit, line)
        if re.fullmatch("9{4,}0*", f"{own.plate.rated_kva or 0:.0f}"):
            warnings.append(Note("no_rating", "rated_kva is all nines, which stands for no rating"))
        # Many share their air, and the check is slow.
        if (weather := hash(air.tobytes())) not in self._air_warnings:
            self._air_warnings[weather] = ambient_warning(air, line.index, loading)
        if warning := self._air_warnings[weather]:
            warnings.append(Note("implausible_ambient", f"the ambient looks wrong: {warning}"))
        if self._reserve and isinstance(own.spec, StagedCoolingSpec):
            warnings += late_coolers(own.spec, own.limits, np.floor(air.min()), np.ceil(air.max()))
        self._at_unit_power_factor += guessed
        self._read |= {tuple(entry.values()): entry for entry in line.used.values()}
        self._sent.append((position, line.index, warnings))
        return History(own.spec, own.limits, loading, air, line.step_h)

    def result(
        self, results: list[Rows], reused: list[bool], unlisted: list[str], weather: list[Any]
    ) -> FleetScreening:
        rows, warnings, spans = {}, {}, []
        figures = (row for chunk in results for row in chunk)
        for (position, index, of_data), row in zip(self._sent, figures, strict=True):
            if "cause" in row:
                self._causes[position] = row["cause"]
                continue
            own, name = self._checked[position], self.names[position]
            warnings[name] = [*self._row_warnings[position], *of_data, *peak_warnings(own, row)]
            limits = effective_limits(own.spec, own.limits)
            spans.append((index[0], index[0] + (row["hours"] * HOUR).round("s")))
            rows[name] = row | {
                "hottest_time": index[row["hottest_step"]],
                "ageing_rate": row["aged_h"] / row["hours"],
                "loss_of_life_percent": loss_of_life_percent(own.spec, row["aged_h"]),
                "used_life_h": own.values["used_life_h"] + row["aged_h"],
                "rated_kva": own.plate.rated_kva or np.nan,
                "rated_a": 1 / own.plate.per_unit("a", np.ones(1))
                if "a" in own.plate.units
                else np.nan,
                **{f"limit_{k}": limit or np.nan for k, limit in asdict(limits).items()},
                "doubt": "; ".join(warnings[name]),
            }
        if not rows:
            raise self._all_failed()
        causes = [(self.names[p], cause) for p, cause in sorted(self._causes.items())]
        causes += [(name, "it has load data, but no row in the table") for name in unlisted]
        failed = pd.DataFrame(causes, columns=["transformer", "cause"]).set_index("transformer")
        notes = merged(warnings)
        if causes:
            first = ": ".join(causes[0])
            text = f"{len(causes)} transformers have no result; see .failed. The first, {first}"
            notes.insert(0, Note("failed_cases", text, failed.index))
        if self._at_unit_power_factor:
            with collect_notes(silence=True) as guessed:
                warn_of_power_factor(f"the load of {self._at_unit_power_factor} transformers")
            notes += guessed
        count = sum(len(chunk) for chunk, saved in zip(results, reused, strict=True) if saved)
        ranking = ranked(pd.DataFrame(rows.values(), list(rows)))
        period = min(start for start, _ in spans), max(end for _, end in spans)
        return FleetScreening(
            ranking, failed, count, tuple(notes), (*self._read.values(), *weather), period
        )
