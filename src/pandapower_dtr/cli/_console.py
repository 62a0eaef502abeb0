"""A command's answer as text or JSON, and its messages."""

import json
import math
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

Answer: TypeAlias = dict[str, Any]
"""Figures by name. A dict of dicts is shown as a table with a column for each of its keys, and a
list of dicts as one with a row for each item. An exception under "error" stands for a command
that stopped with a part of its answer. The sentences under "answer" lead the text."""

_MOST_ROWS, _WIDTH = 16, 100
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
# Advice in the library's messages, reworded for the command line.
_COMMAND_WORDS = {
    "ac=True": "--ac",
    'mode="shed"': "--mode shed",
    "see result.violations": "the report lists them",
    "see .failed": "--out and --report list them",
    "{'load.p_mw': path}": "--profiles load.p_mw=FILE",
    'ac="enforce"': "--ac enforce",
    'unit="amps"': "--trolie-unit amps",
    "give eddy_loss_kw": "give --eddy-loss-kw",
    "give rated_kva, which": "give --rated-kva, which",
    "give resource_id": "give --resource-id",
    "after_lighter_load=True": "--after-lighter-load",
    "Security(limits=...)": "--emergency-hot-spot-c",
    "call add_thermal_model": "give --transformers or --preset",
}


def limit_sets(transformers: Any) -> Any:
    """What the verdicts in a table cover: each set of limits, and how many transformers have it."""
    sets = transformers.filter(regex="^(strategy|limit_)").value_counts(sort=False, dropna=False)
    return sets.rename("transformers").reset_index().to_dict("records")


def in_command_words(message: str) -> str:
    for python, command in _COMMAND_WORDS.items():
        message = message.replace(python, command)
    return message


def tell(message: str, shown: bool = True) -> None:
    """One line on stderr. Names from files must not steer the terminal."""
    if shown:
        print(_CONTROL.sub(" ", message), file=sys.stderr, flush=True)


def in_one_unit(value: Any, unit: str | None) -> Any:
    """For people to read: figures in kVA without their like in MVA, or the other way round."""
    if isinstance(value, list):
        return [in_one_unit(item, unit) for item in value]
    if not isinstance(value, dict) or unit is None:
        return value
    other = "_mva" if unit == "kVA" else "_kva"
    kept = (key for key in value if not key.removesuffix("h").endswith(other))
    return {key: in_one_unit(value[key], unit) for key in kept}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "isoformat"):
        return None if value != value else value.isoformat()
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def as_json(answer: Answer) -> str:
    """Strict JSON in ASCII; a figure that is missing or infinite is null."""
    return json.dumps(_plain(answer), indent=2, allow_nan=False)


def as_text(answer: Answer) -> str:
    plain = _plain(answer)
    plain = in_one_unit(plain, plain.pop("unit", None))
    lead = [_wrapped(sentence) for sentence in plain.pop("answer", ())]
    figures = [[k, _cell(v)] for k, v in plain.items() if not isinstance(v, dict | list)]
    parts = [_block(k, v) for k, v in plain.items() if v and isinstance(v, dict | list)]
    return "\n\n".join(filter(None, map("\n".join, [lead, _aligned(figures), *parts])))


def _block(name: str, value: Any) -> Iterator[str]:
    items = list(value.values()) if isinstance(value, dict) else value
    fields = list(dict.fromkeys(key for item in items if isinstance(item, dict) for key in item))
    if isinstance(value, dict) and fields:
        rows = [[field, *(item.get(field) for item in items)] for field in fields]
        yield from _aligned([[name, *value], *rows])
        return
    yield f"{name}:"
    if fields:
        rows = [[item.get(field) for field in fields] for item in items]
        yield from _aligned([fields, *rows[:_MOST_ROWS]])
        if rows[_MOST_ROWS:]:
            yield f"and {len(rows) - _MOST_ROWS} more, which --json lists"
    elif isinstance(value, dict):
        yield from _aligned([[f"  {key}", item] for key, item in value.items()])
    else:
        yield from (_wrapped(_cell(item), "  ") for item in items)


def _wrapped(sentence: str, indent: str = "") -> str:
    whole = {"break_long_words": False, "break_on_hyphens": False}
    indents: dict[str, Any] = {"initial_indent": indent, "subsequent_indent": 2 * indent, **whole}
    return textwrap.fill(_CONTROL.sub(" ", sentence), _WIDTH, **indents)


def _aligned(rows: list[list[Any]]) -> Iterator[str]:
    columns = []
    for column in zip(*rows, strict=True):
        cells = [_cell(value) for value in column]
        pad = str.ljust if all(isinstance(value, str) for value in column) else str.rjust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    return ("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{round(value, 9) + 0.0:.5g}"
    return "-" if value is None else _CONTROL.sub(" ", str(value))
