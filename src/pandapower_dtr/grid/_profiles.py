"""A net's values over time: its own columns, overlaid by the user's profiles."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._errors import InputError
from .._series import check_same_times, finite_values, time_index
from .._types import Bools, Floats
from ._tables import Net, numbers

ProfileMapping: TypeAlias = Mapping[tuple[str, str], pd.DataFrame]

_POWER = ("p_mw", "q_mvar", "scaling", "min_p_mw", "max_p_mw", "cp1_eur_per_mw")
_BRANCH = ("in_service", "max_loading_percent")
PROFILE_COLUMNS = {
    "load": _POWER,
    "sgen": _POWER,
    "storage": _POWER,
    "gen": ("p_mw", "scaling", "min_p_mw", "max_p_mw", "cp1_eur_per_mw", "vm_pu"),
    "ext_grid": ("min_p_mw", "max_p_mw", "cp1_eur_per_mw", "export_eur_per_mw", "vm_pu"),
    "dcline": ("p_mw", "max_p_mw"),
    "poly_cost": ("cp1_eur_per_mw",),
    "line": _BRANCH,
    "trafo": _BRANCH,
    "trafo3w": _BRANCH,
    "impedance": ("in_service",),
}
# A study of the net's own values has no time of its own.
_SNAPSHOT = pd.date_range("2000-01-01", periods=1, freq="h")


class Profiles:
    """Checked profiles on one time index. Arrays have shape (element, time)."""

    def __init__(self, net: Net, profiles: ProfileMapping, ambient: object = None) -> None:
        if not isinstance(profiles, Mapping):
            raise InputError(
                'profiles must be a mapping such as {("load", "p_mw"): DataFrame}, '
                f"not {type(profiles).__name__}",
                column="profiles",
            )
        self._net = net
        # SimBench lists tables that have no elements as frames without columns.
        self.frames = {
            key: frame
            for key, frame in profiles.items()
            if not (isinstance(frame, pd.DataFrame) and frame.columns.empty)
        }
        for key, frame in self.frames.items():
            _check_profile(net, key, frame)
        if self.frames:
            key, first = next(iter(self.frames.items()))
            self.index = time_index(first, _label(key))
        elif isinstance(ambient, pd.Series | pd.DataFrame):
            self.index = time_index(ambient, "ambient")
        else:
            self.index = _SNAPSHOT
        for key, frame in self.frames.items():
            check_same_times(frame, self.index, _label(key))
        self._values = {key: finite_values(f, _label(key)) for key, f in self.frames.items()}

    def covers(self, table: str, column: str) -> Bools:
        """Which elements of a table have a profile of this column."""
        frame = self.frames.get((table, column))
        return np.asarray(self._net[table].index.isin([] if frame is None else frame.columns))

    def get(self, table: str, column: str, default: float = np.nan) -> Floats:
        """The profile where there is one, else the net's value, else ``default``. Read-only."""
        own = numbers(self._net, table, column, default)
        values = np.broadcast_to(own[:, None], (len(own), len(self.index)))
        if (frame := self.frames.get((table, column))) is None:
            return values
        values = values.copy()
        values[self._net[table].index.get_indexer(frame.columns)] = self._values[table, column]
        return values

    def refuse(self, table: str, bad: Bools, column: str, cause: str) -> None:
        """Raise InputError for the earliest entry that is ``bad``."""
        if bad.any():
            step, position = np.argwhere(bad.T)[0]
            index, time = self._net[table].index[position], self.index[step]
            raise InputError(
                f"{table} {index} at {time}: {column} {cause}",
                element=(table, index),
                column=column,
                time=time,
            )


def _label(key: tuple[str, str]) -> str:
    return f"profile {key[0]}.{key[1]}"


def _check_profile(net: Net, key: object, frame: object) -> None:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise InputError(f'a profile\'s key must be a pair such as ("load", "p_mw"), not {key!r}')
    table, column = key
    if column not in PROFILE_COLUMNS.get(table, ()):
        known = PROFILE_COLUMNS.get(table) or tuple(PROFILE_COLUMNS)
        kind = f"columns of {table}" if table in PROFILE_COLUMNS else "tables"
        raise InputError(
            f"{_label(key)} is not modelled; the {kind} that take one are {', '.join(known)}",
            column=column,
        )
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{_label(key)} must be a DataFrame with a column per element, "
            f"not {type(frame).__name__}",
            column=column,
        )
    unknown = frame.columns[~frame.columns.isin(net[table].index)]
    if len(unknown):
        raise InputError(
            f"{_label(key)} has a column {unknown.tolist()[0]!r}, which is no index of net.{table}",
            element=(table, unknown[0]),
            column=column,
        )
