"""Content hashes of inputs, which tell whether saved work belongs to them."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType

import numpy as np
import pandas as pd

_DATA = (int, float, str, np.number, np.ndarray, pd.Series, pd.DataFrame)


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
            feed({field.name: getattr(part, field.name) for field in fields(part)})
        elif isinstance(part, FunctionType):
            # Only data is followed: a captured function may lead back to this one.
            captured = [cell.cell_contents for cell in part.__closure__ or ()]
            named = [part.__globals__.get(name) for name in part.__code__.co_names]
            data = [each for each in (*captured, *named) if isinstance(each, _DATA)]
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
