"""Open-Meteo's downloads, whose JSON and CSV both hold several blocks of rows."""

import json
import re
from itertools import groupby
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._notes import Note, report
from ._header import Row
from ._source import refuse_over

_AIR = "temperature_2m"
# From the finest to the coarsest; "current" is one reading.
_BLOCKS = ("minutely_15", "hourly", "daily")
_LARGEST_JSON_BYTES = 100_000_000


def is_json(sample: list[str]) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', "".join(sample[:5])[:1000]))


def is_open_meteo_csv(sample: list[str]) -> bool:
    heading = r"\W*(location_id\W+)?latitude\W+longitude\W+elevation\W+utc_"
    return any(re.match(heading, line, re.I) for line in sample[:2])


def rows_of_json(file: Path, text: str) -> list[Row]:
    """The rows that the same download has as CSV."""
    refuse_over(file, len(text), _LARGEST_JSON_BYTES, "characters of JSON")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid JSON: {error}") from None
    places = content if isinstance(content, list) else [content]
    if len(places) > 1 and isinstance(places[0], dict) and "latitude" in places[0]:
        raise InputError(f"{file.name} holds {len(places)} locations; download one for each file")
    place: dict[str, Any] = places[0]
    blocks = []
    for name in _BLOCKS:
        if isinstance(columns := place.get(name), dict) and "time" in columns:
            blocks.append(_block(file, name, columns, place.get(f"{name}_units")))
    if not blocks:
        reason = f" ({str(place['reason'])[:200]})" if "reason" in place else ""
        raise InputError(
            f"{file.name} is JSON, but no forecast of Open-Meteo with hourly rows{reason}; "
            "save the table as CSV"
        )
    head = [["utc_offset_seconds"], [str(place.get("utc_offset_seconds", ""))]]
    return list(enumerate([*head, *_chosen(file, blocks, lambda row: row)], 1))


def _block(file: Path, name: str, columns: dict[str, Any], units: object) -> list[list[Any]]:
    if not all(isinstance(c, list) and len(c) == len(columns["time"]) for c in columns.values()):
        raise InputError(f"{file.name}: the lists in {name} differ in length")
    units = {} if not isinstance(units, dict) else units
    header = [f"{c} ({units[c]})" if c != "time" and units.get(c) else c for c in columns]
    rows = zip(*columns.values(), strict=True)
    return [header, *(["" if cell is None else str(cell) for cell in row] for row in rows)]


def rows_of_csv(file: Path, rows: list[Row]) -> list[Row]:
    """The lines about the place, and the one block that is read."""
    numbers = [number - position for position, (number, _) in enumerate(rows)]
    parts = groupby(zip(numbers, rows, strict=True), lambda pair: pair[0])  # cut at blank lines
    head, *blocks = ([row for _, row in part] for _, part in parts)
    return head + _chosen(file, blocks, lambda row: row[1]) if blocks else head


def _chosen(file: Path, blocks: list[list[Any]], cells_of: Any) -> list[Any]:
    """The block with the air temperature that reaches furthest, and of those the longest."""

    def air(block: list[Any]) -> bool:
        return any(re.match(rf"{_AIR}(?!_m(in|ax|ean))", name) for name in cells_of(block[0]))

    def reach(block: list[Any]) -> tuple[bool, str, int]:
        names = cells_of(block[0])
        last = cells_of(block[-1])[names.index("time")] if "time" in names else ""
        return air(block) and len(block) > 2, str(last)[:10], len(block)

    best = max(blocks, key=reach)
    # Daily extremes and the current reading say nothing that the hours do not.
    if any(air(block) and len(block) > len(best) for block in blocks):
        text = f"{file.name}: a block of finer steps is not used, since it ends sooner"
        report(Note("unused_rows", text))
    return best
