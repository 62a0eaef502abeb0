"""A DataFrame as Parquet plus a description in JSON, from which it comes back exactly.

pandas' own metadata is neither written nor read: it loses mixed columns and an index's frequency,
and lets a file choose which types are built.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ._plain import from_plain, to_plain

_NUMBERS = [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
_NUMBERS += ["float32", "float64"]
_NULLABLE = [name.capitalize().replace("Ui", "UI") for name in _NUMBERS]
_PANDAS_TYPES = {*_NULLABLE, "boolean", "string", "category"}
_ARROW_TYPES = (
    pa.types.is_floating,
    pa.types.is_integer,
    pa.types.is_boolean,
    pa.types.is_timestamp,
    pa.types.is_string,
)


def encode_frame(frame: pd.DataFrame) -> tuple[bytes, dict[str, Any]]:
    """The index's levels come first, then the columns, each under its label as text."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    arrays, kinds = zip(*map(_encode, [*levels, *(c for _, c in frame.items())]), strict=True)
    names = [str(name) for name in (*(n or "index" for n in index.names), *frame.columns)]
    if len(set(names)) < len(names):
        names = [f"{name}#{position}" for position, name in enumerate(names)]
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table(list(arrays), names),
        sink,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
    )
    return sink.getvalue().to_pybytes(), {
        "kinds": list(kinds),
        "index": _describe(index),
        "columns": {**_describe(frame.columns), "labels": to_plain(list(frame.columns))},
    }


def _describe(axis: pd.Index) -> dict[str, Any]:
    return {
        "names": to_plain(list(axis.names)),
        "multi": isinstance(axis, pd.MultiIndex),
        "range": isinstance(axis, pd.RangeIndex) and axis.equals(pd.RangeIndex(len(axis))),
        "dtype": str(axis.dtype),
        "freq": getattr(axis, "freqstr", None),
    }


def _encode(values: pd.Series | pd.Index) -> tuple[Any, str]:
    name = str(values.dtype)
    if name in (*_NUMBERS, "bool"):
        return pa.array(values.to_numpy()), name
    if values.dtype.kind == "M":
        return pa.array(values), f"time[{values.array.unit}]"
    if name == "object" and all(isinstance(value, str) for value in values):
        return pa.array(list(values), pa.string()), "text"
    objects = list(values)  # a long column of trips repeats a few of them
    texts = {key: json.dumps(to_plain(each)) for key, each in {id(o): o for o in objects}.items()}
    cells = [texts[id(each)] for each in objects]
    return pa.array(cells, pa.string()), f"json[{name if name in _PANDAS_TYPES else 'object'}]"


def unpacked_bytes(content: bytes) -> int:
    """The memory that a table takes, as its footer states, without reading it."""
    footer = pq.read_metadata(pa.BufferReader(content))
    groups = [footer.row_group(number) for number in range(footer.num_row_groups)]
    rows = max(footer.num_rows, sum(group.num_rows for group in groups))
    return int(max(8 * rows * footer.num_columns, sum(g.total_byte_size for g in groups)))


def decode_frame(content: bytes, description: dict[str, Any]) -> pd.DataFrame:
    schema = pq.read_schema(pa.BufferReader(content))
    if not all(any(test(field.type) for test in _ARROW_TYPES) for field in schema):
        raise ValueError("it has a column of a type that results do not hold")
    # As dictionaries, so that one long text repeated in every row is held once.
    texts = [field.name for field in schema if pa.types.is_string(field.type)]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
    columns = [
        _decode(c, kind) for c, kind in zip(table.columns, description["kinds"], strict=True)
    ]
    rows, labels = description["index"], description["columns"]
    depth = len(rows["names"])
    if rows["multi"]:
        index = pd.MultiIndex.from_arrays(columns[:depth])
    elif rows["freq"]:
        index = pd.DatetimeIndex(columns[0], freq=rows["freq"])
    else:
        index = pd.RangeIndex(len(table)) if rows["range"] else pd.Index(columns[0])
    frame = pd.DataFrame(dict(enumerate(columns[depth:])), pd.RangeIndex(len(table)))
    frame.index, frame.columns = index.set_names(from_plain(rows["names"])), _labels(labels)
    return frame


def _labels(description: dict[str, Any]) -> pd.Index:
    labels, names = from_plain(description["labels"]), from_plain(description["names"])
    if description["multi"]:
        return pd.MultiIndex.from_tuples(labels, names=names)
    if description["range"]:
        return pd.RangeIndex(len(labels), name=names[0])
    dtype = description["dtype"] if description["dtype"] in _NUMBERS else object
    return pd.Index(labels, dtype, name=names[0], tupleize_cols=False)


def _decode(column: Any, kind: str) -> Any:
    family, _, detail = kind.rstrip("]").partition("[")
    if kind in (*_NUMBERS, "bool"):
        return np.asarray(column.to_numpy(), kind)
    if family == "time":
        times, zone = column.to_pandas().dt.as_unit(detail).array, column.type.tz or ""
        # pyarrow has another class for a fixed offset than pandas has.
        return times.tz_convert(zone) if zone.startswith(("+", "-")) else times
    cells = column.to_pandas().astype(object)
    if family == "text":
        return cells
    if family != "json" or detail not in (*_PANDAS_TYPES, "object"):
        raise ValueError(f"it has a column of the unknown kind {kind!r}")
    values = {text: from_plain(json.loads(text)) for text in set(cells)}
    return pd.Series([values[text] for text in cells], dtype=object).astype(detail)
