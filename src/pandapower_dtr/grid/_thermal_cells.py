"""One transformer's thermal data, and its plain cells in a row of the net.

Format 1 holds a ThermalSpec and a ThermalState. Format 2 adds cells, and is written only for a row
that uses one, so that a release which would overlook them refuses the row.
"""

import re
from dataclasses import MISSING, asdict, dataclass, fields, replace
from typing import Any

from .._errors import InputError
from .._hashing import ADDED_LATER
from .._public import public
from ..thermal._limits import Limits
from ..thermal._models import AnySpec
from ..thermal._simulate import steady_state
from ..thermal.models._bottom_oil_spec import BottomOilSpec
from ..thermal.models._spec import ThermalSpec
from ..thermal.models._stages import CoolingStage, StagedCoolingSpec
from ..thermal.models._state import AnyState, BottomOilState, CompoundState, ThermalState
from ..thermal.models._three_winding import WINDINGS, ThreeWindingSpec
from ..thermal.specs._flat_form import flat_spec, spec_from_flat

FORMAT_VERSION = 2
PREFIX = "dtr_"
_FORMAT, _START_LOADING, _STAGE = "dtr_format", "dtr_start_loading_pu", "dtr_state_stage"
_LIMIT, _PLUS_LIMIT, _STATE = "dtr_limit_", "dtr_plus_limit_", "dtr_state_"
_WINDING_STATES = (_STATE, *(f"{_STATE}{winding}_" for winding in WINDINGS[1:]))
_LIFE = ("age_h", "used_life_h", "life_budget_h")


def _columns(prefix: str, *kinds: Any) -> list[str]:
    return [prefix + field.name for kind in kinds for field in fields(kind)]


# Checkpoints' hashes depend on these columns and their order.
FORMAT_1_COLUMNS = (
    _FORMAT,
    *(PREFIX + field.name for field in fields(ThermalSpec) if field.metadata != ADDED_LATER),
    *_columns(_LIMIT, Limits),
    *_columns(_PLUS_LIMIT, Limits),
    *_columns(_STATE, ThermalState),
    _START_LOADING,
)
_SPEC_KINDS = (ThermalSpec, BottomOilSpec, ThreeWindingSpec, StagedCoolingSpec, CoolingStage)
_SPEC_COLUMNS = {"dtr_kind", *_columns(PREFIX, *_SPEC_KINDS)} - {
    "dtr_spec",
    "dtr_base",
    "dtr_stages",
}
_STATE_COLUMNS = {
    _STAGE,
    *_columns(_STATE, BottomOilState),
    *(column for prefix in _WINDING_STATES for column in _columns(prefix, ThermalState)),
}


@public
@dataclass(frozen=True)
class ThermalModel:
    """The thermal data that are stored with one transformer.

    Attributes:
        spec, limits, limits_plus, start_loading_pu: As for ``add_thermal_model``.
        state: The stored temperatures, age and life.
    """

    spec: AnySpec
    limits: Limits
    limits_plus: Limits | None
    state: AnyState
    start_loading_pu: float | None

    def state_at_start(self, ambient_c: float) -> AnyState:
        """Get the state from which a study starts.

        Args:
            ambient_c: The ambient of the study's first row, in °C.

        Returns:
            The stored state, with steady temperatures if only a start loading is known.
        """
        if self.state.top_oil_c is not None or self.start_loading_pu is None:
            return self.state
        steady: Any = ThermalState.steady if isinstance(self.spec, ThermalSpec) else steady_state
        start: AnyState = with_life(steady(self.spec, self.start_loading_pu, ambient_c), self.state)
        return start


def life_of(state: AnyState) -> ThermalState:
    """The age, used life and life budget of any state, without its temperatures."""
    first = state.windings[0] if isinstance(state, CompoundState) else state
    budget_h = getattr(first, "life_budget_h", None)
    return ThermalState(age_h=state.age_h, used_life_h=state.used_life_h, life_budget_h=budget_h)


def with_life(state: AnyState, aged: AnyState) -> Any:
    """The temperatures of ``state`` with the age and life of ``aged``."""
    if isinstance(state, CompoundState):
        each = aged.windings if isinstance(aged, CompoundState) else [aged] * len(state.windings)
        return replace(state, windings=tuple(map(with_life, state.windings, each)))
    life = life_of(aged)
    return replace(state, **{name: getattr(life, name) for name in _LIFE if hasattr(state, name)})


def is_later_column(column: object) -> bool:
    """Whether this is a column that only format 2 fills, and not one of the user's own."""
    return column not in FORMAT_1_COLUMNS and (column in _STATE_COLUMNS or _is_of_spec(column))


def _is_of_spec(column: object) -> bool:
    return re.sub(r"_(stage\d+|hv|mv|lv)(?=_)", "", str(column)) in _SPEC_COLUMNS


def cells_of(model: ThermalModel) -> dict[str, Any]:
    """Every cell of format 1, None where it is empty, and then the later ones that are filled."""
    filled = {
        **_prefixed(PREFIX, flat_spec(model.spec)),
        **_prefixed(_LIMIT, asdict(model.limits)),
        **_prefixed(_PLUS_LIMIT, asdict(model.limits_plus or Limits())),
        _START_LOADING: model.start_loading_pu,
    }
    states: Any = [model.state]
    if isinstance(model.state, CompoundState):
        states, filled[_STAGE] = model.state.windings, model.state.stage
    for prefix, state in zip(_WINDING_STATES, states, strict=False):
        filled |= _prefixed(prefix, asdict(state))
    cells = dict.fromkeys(FORMAT_1_COLUMNS) | {k: v for k, v in filled.items() if v is not None}
    return cells | {_FORMAT: FORMAT_VERSION if len(cells) > len(FORMAT_1_COLUMNS) else 1}


def _prefixed(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in values.items()}


def model_in(row: dict[str, Any]) -> ThermalModel:
    """The inverse of ``cells_of``, from the cells that are filled."""
    if row.get(_FORMAT) not in (1, FORMAT_VERSION):
        raise InputError(
            f"{_FORMAT} is {row.get(_FORMAT)}, and this release reads up to {FORMAT_VERSION}; "
            "write thermal data with add_thermal_model, or upgrade pandapower-dtr",
            column=_FORMAT,
        )
    spec: AnySpec
    if "dtr_kind" in row:
        spec = spec_from_flat({k.removeprefix(PREFIX): v for k, v in row.items() if _is_of_spec(k)})
    else:
        spec = _read(row, ThermalSpec, PREFIX)
    plus = _read(row, Limits, _PLUS_LIMIT)
    return ThermalModel(
        spec,
        _read(row, Limits, _LIMIT),
        None if plus == Limits() else plus,
        _state_in(row),
        row.get(_START_LOADING),
    )


def _state_in(row: dict[str, Any]) -> Any:
    if f"{_STATE}bottom_oil_c" in row:
        return _read(row, BottomOilState, _STATE)
    three = any(column.startswith(_WINDING_STATES[1:]) for column in row)
    states = tuple(_read(row, ThermalState, p) for p in _WINDING_STATES[: 3 if three else 1])
    if three or _STAGE in row:
        return CompoundState(windings=states, stage=row.get(_STAGE))
    return states[0]


def _read(row: dict[str, Any], kind: Any, prefix: str) -> Any:
    for field in fields(kind):
        if field.default is MISSING and prefix + field.name not in row:
            raise InputError(f"{prefix}{field.name} is empty", column=prefix + field.name)
    return kind(**{f.name: row[prefix + f.name] for f in fields(kind) if prefix + f.name in row})
