"""Small helpers for pandapower's element tables."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import InputError
from .._notes import Note, listed
from .._types import Bools, Floats
from ._internals import drop_solver_arrays

Net: TypeAlias = Any
"""A pandapowerNet; pandapower ships no types."""

Element: TypeAlias = tuple[str, int]
"""A table's name and an index in it."""

# Not part of the electrical model, and possibly large or tied to the user's code.
_ATTACHMENTS = ("profiles", "loadcases", "output_writer")


def require_net(net: object) -> None:
    if not isinstance(net, dict) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError(f"net must be a pandapower net, not {type(net).__name__}", column="net")


def is_tap_controller(controller: object) -> bool:
    return any(kind.__name__ == "TrafoController" for kind in type(controller).__mro__)


def working_copy(net: Net, *, tap_controllers: bool = False) -> Net:
    """A deep copy without profiles, solver leftovers and controllers, or all but those of taps."""
    bare = copy.copy(net)
    for name in _ATTACHMENTS:
        bare.pop(name, None)
    drop_solver_arrays(bare)
    bare["controller"] = (own := net["controller"]).iloc[:0]
    if tap_controllers and len(own):
        bare["controller"] = own[own["object"].map(is_tap_controller) & own["in_service"]]
    return copy.deepcopy(bare)


def numbers(net: Net, table: str, column: str, default: float = np.nan) -> Floats:
    """A column as floats, with ``default`` where it is empty or absent."""
    frame = net[table]
    if column not in frame:
        return np.full(len(frame), default)
    cells = frame[column]
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=float)
    else:
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        unread = np.isnan(values) & cells.notna().to_numpy()
        refuse_elements(net, table, unread, column, "is not a number")
    return np.where(np.isnan(values), default, values)


def flags(net: Net, table: str, column: str, default: bool) -> Bools:
    return np.asarray(numbers(net, table, column, default) != 0)


def refuse_elements(net: Net, table: str, bad: Bools, column: str, cause: str) -> None:
    """Raise InputError for the first element of a table that is ``bad``."""
    if bad.any():
        index = net[table].index[bad.argmax()]
        raise InputError(
            f"{table} {index}: {column} {cause}", element=(table, index), column=column
        )


def notes_on_rows(net: Net, table: str, chosen: Bools, code: str, cause: str) -> Iterator[Note]:
    """One note on the ``chosen`` elements of a table, if there are any."""
    if len(index := net[table].index[chosen]):
        yield Note(code, f"{table} {listed(index)}: {cause}", [(table, each) for each in index])


def indices_in(net: Net, table: str, elements: int | Iterable[int]) -> list[int]:
    """One index or many, checked to be in the table."""
    wanted = list(elements) if isinstance(elements, Iterable) else [elements]
    for index in wanted:
        if isinstance(index, bool | np.bool_) or index not in net[table].index:
            raise InputError(f"the net has no {table} {index!r}", element=(table, index))
    return [int(index) for index in wanted]


def set_columns(net: Net, table: str, indices: list[int], values: dict[str, Any]) -> None:
    """Write plain numbers and strings, the only values that survive all of pandapower's files."""
    frame = net[table]
    for column, value in values.items():
        has_text = column in frame and pd.api.types.infer_dtype(frame[column]) == "string"
        kind = object if isinstance(value, str) or (value is None and has_text) else float
        frame[column] = (
            frame[column].astype(kind) if column in frame else pd.Series(np.nan, frame.index, kind)
        )
        frame.loc[indices, column] = np.nan if value is None else value


def as_element(key: object) -> Element:
    """A bare index means the table trafo."""
    table, index = key if isinstance(key, tuple) and len(key) == 2 else ("trafo", key)
    if not isinstance(index, int | np.integer):
        raise InputError(f"{key!r} is neither an index nor a pair (table, index)", element=key)
    return str(table), int(index)


def describe(element: Element) -> str:
    return f"{element[0]} {element[1]}"
