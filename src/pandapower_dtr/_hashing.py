"""Content hashes of inputs, which tell whether saved work belongs to them."""

import hashlib
from collections.abc import Mapping, Set
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

ADDED_LATER = {"hashed_at_default": False}
"""Marks a field that was added to a released dataclass, so that stored hashes stay valid."""
_DATA = (int, float, str, np.number, np.ndarray, pd.Series, pd.DataFrame)
_COLLECTIONS = (list, tuple, set, frozenset, dict)


def content_hash(value: object) -> str:
    """SHA-256 of nested tables, arrays, mappings, dataclasses and plain values."""
    digest = hashlib.sha256()

    def feed(part: object) -> None:
        digest.update(b"|")
        if isinstance(part, pd.Series):
            feed([part.index, part.to_numpy()])
        elif isinstance(part, pd.DataFrame):
            feed(
                [
                    part.index,
                    part.columns,
                    *(part.iloc[:, i].to_numpy() for i in range(part.shape[1])),
                ]
            )
        elif isinstance(part, pd.DatetimeIndex):
            feed([str(part.tz), part.as_unit("ns").asi8])
        elif isinstance(part, pd.Index | np.ndarray):
            array = np.asarray(part)
            plain = array.dtype.kind in "biuf"
            digest.update(array.astype(float).tobytes() if plain else repr(array.tolist()).encode())
        elif isinstance(part, Mapping):
            feed(sorted(part.items(), key=lambda item: repr(item[0])))
        elif isinstance(part, list | tuple):
            for item in part:
                feed(item)
            digest.update(b"]")
        elif is_dataclass(part) and not isinstance(part, type):
            own = {field: getattr(part, field.name) for field in fields(part)}
            feed({f.name: v for f, v in own.items() if f.metadata != ADDED_LATER or v != f.default})
        elif isinstance(part, FunctionType):
            # Only data is followed: a captured function may lead back to this one.
            data = [each for each in _named_by(part) if isinstance(each, _DATA)]
            feed([part.__qualname__, part.__code__, part.__defaults__, data])
        elif isinstance(part, partial):
            feed([part.func, part.args, part.keywords])
        elif isinstance(part, CodeType):
            feed([part.co_code, part.co_names, part.co_consts])
        elif isinstance(part, int | float | np.number):
            digest.update(repr(float(part)).encode())
        else:
            digest.update(repr(type(part) if callable(part) else part).encode())

    feed(value)
    return digest.hexdigest()


def collections_named_by(function: object) -> list[object]:
    """The lists, tuples, sets and dicts of data that ``content_hash`` leaves out of a function."""
    while isinstance(function, partial):
        function = function.func
    if not isinstance(function, FunctionType):
        return []
    named = [*_named_by(function), function.__kwdefaults__]
    found = [each for each in named if type(each) in _COLLECTIONS and _is_data(each)]
    return [sorted(each, key=repr) if isinstance(each, Set) else each for each in found]


def _named_by(function: FunctionType) -> list[Any]:
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    return [*captured, *(function.__globals__.get(name) for name in function.__code__.co_names)]


def _is_data(value: Any, depth: int = 0) -> bool:
    if type(value) not in _COLLECTIONS:
        return value is None or isinstance(value, (*_DATA, pd.Timestamp))
    items = value.items() if isinstance(value, dict) else value
    # A set inside has no fixed order, and a collection may hold itself.
    nested_set = depth > 0 and isinstance(value, Set)
    return depth < 10 and not nested_set and all(_is_data(item, depth + 1) for item in items)
