"""Building a Model from specs of any kinds, in any mix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np

from .._errors import InputError
from .._types import Bools, Floats, Ints
from .models._bottom_oil_spec import BottomOilSpec
from .models._interface import Model
from .models._parameters import Parameters
from .models._response import Run
from .models._spec import ThermalSpec
from .models._stages import StagedCoolingSpec
from .models._state import AnyState
from .models._three_winding import ThreeWindingSpec
from .models.kinds._bottom_oil import BottomOilModel
from .models.kinds._compound import CompoundModel
from .models.kinds._lags import LagModel
from .models.kinds._schedule import Schedule

AnySpec: TypeAlias = ThermalSpec | StagedCoolingSpec | ThreeWindingSpec | BottomOilSpec


def require_any_spec(spec: object, user: str, element: object = None) -> AnySpec:
    """Refuse anything that is not a spec."""
    if not isinstance(spec, AnySpec):
        raise InputError(
            f"{user} takes a ThermalSpec, not {type(spec).__name__}; a StagedCoolingSpec, "
            "ThreeWindingSpec or BottomOilSpec is accepted too",
            element=element,
            column="spec",
        )
    return spec


def model_of(
    specs: Sequence[AnySpec], schedule: Schedule | None = None, tap_loss: Floats | None = None
) -> Model:
    """One case for each spec. Cooling stages follow their thermostats, or else ``schedule``.

    ``tap_loss`` holds ``tap_factors``, shape (case, time), for responses of just that many steps.
    Steady states stay those of the rated tap.
    """
    groups: dict[Any, list[int]] = {}
    for case, spec in enumerate(specs):
        linear = isinstance(spec, ThermalSpec) and spec.tau_oil_law == "constant"
        groups.setdefault(None if linear else spec, []).append(case)
    parts: list[Model] = []
    for spec, cases in (groups or {None: []}).items():
        taps = None if tap_loss is None else tap_loss[cases]
        if spec is None:
            lags = Parameters.of([cast(ThermalSpec, specs[i]) for i in cases])
            parts.append(LagModel(lags, tap_loss=taps))
        elif isinstance(spec, BottomOilSpec):
            parts.append(BottomOilModel.of(spec, len(cases)))
        else:
            parts.append(CompoundModel.of(spec, len(cases), schedule, taps))
    if len(parts) == 1:
        return parts[0]
    members = [np.array(cases) for cases in groups.values()]
    nominal = Parameters.joined([part.nominal for part in parts])
    return _Mixed(nominal.take(np.concatenate(members).argsort()), parts, members)


@dataclass(frozen=True)
class _Mixed(Model):
    """Models side by side, each with the cases in ``members``. Spare slots of a state are NaN."""

    nominal: Parameters
    parts: list[Model]
    members: Sequence[Ints]

    @property
    def all_coolers_from_c(self) -> float:
        return max(part.all_coolers_from_c for part in self.parts)

    def take(self, cases: Ints) -> Model:
        parts, members = [], []
        for part, own in zip(self.parts, self.members, strict=True):
            if len(chosen := np.flatnonzero(np.isin(cases, own))):
                parts.append(part.take(own.searchsorted(cases[chosen])))
                members.append(chosen)
        return _Mixed(self.nominal.take(cases), parts, members)

    def at_stage(self, stage: int) -> Model:
        return replace(self, parts=[part.at_stage(stage) for part in self.parts])

    def during(self, rows: slice) -> Model:
        return _Mixed(self.nominal, [part.during(rows) for part in self.parts], self.members)

    def start(self, states: Sequence[object], ambient: Floats | float) -> Floats:
        starts = [
            part.start([states[case] for case in own], of_cases(ambient, own))[..., None]
            for part, own in zip(self.parts, self.members, strict=True)
        ]
        return self.join(starts)[..., 0]

    def respond(
        self, loading: Floats, ambient: Floats | float, step_h: Floats, start: Floats | None = None
    ) -> Run:
        runs = [
            part.respond(
                loading[..., own, :],
                of_cases(ambient, own),
                of_cases(step_h, own),
                None if start is None else start[:, own],
            )
            for part, own in zip(self.parts, self.members, strict=True)
        ]
        return _MixedRun(self, runs)

    def finish(
        self, states: Sequence[Any], run: Run, ambient: Floats | float, step_h: Floats
    ) -> list[AnyState]:
        ends: dict[int, AnyState] = {}
        for part, own, its in zip(self.parts, self.members, cast(_MixedRun, run).runs, strict=True):
            after = part.finish([states[i] for i in own], its, of_cases(ambient, own), step_h)
            ends.update(zip(own.tolist(), after, strict=True))
        return [ends[case] for case in range(len(self))]

    def steady(self, loading: Floats, ambient: Floats | float) -> tuple[Floats, Floats]:
        return self._ask(lambda part: part.steady, loading, ambient)

    def highest_steady(
        self, ambient: Floats, top_oil_c: Floats, hot_spot_c: Floats, at_most: Floats
    ) -> tuple[Floats, Bools]:
        return self._ask(lambda part: part.highest_steady, ambient, top_oil_c, hot_spot_c, at_most)

    def convex_surrogate(self, user: str) -> Parameters:
        for part in self.parts:
            part.convex_surrogate(user)
        return self.nominal

    def _ask(self, method: Callable[[Model], Any], *given: Any) -> tuple[Any, Any]:
        answers = [
            method(part)(*(of_cases(values, own) for values in given))
            for part, own in zip(self.parts, self.members, strict=True)
        ]
        first, second = zip(*answers, strict=True)
        return self.join(first), self.join(second)

    def join(self, arrays: Sequence[Floats]) -> Floats:
        """The parts' arrays, shape (case, time) or (slot, case, time), in the order of cases."""
        if arrays[0].ndim == 3:
            slots = max(map(len, arrays))
            arrays = [
                np.concatenate([own, np.full((slots - len(own), *own.shape[1:]), np.nan)])
                for own in arrays
            ]
        return np.concatenate(arrays, axis=-2)[..., np.concatenate(self.members).argsort(), :]


class _MixedRun(Run):
    def __init__(self, model: _Mixed, runs: list[Run]) -> None:
        self._model, self.runs = model, runs
        self.parameters, self.loading = model.nominal, self.result("loading")

    @property
    def coolers_held_back(self) -> Bools:
        return self.result("coolers_held_back") > 0

    def result(self, name: str) -> Floats:
        return self._model.join([getattr(run, name) for run in self.runs])

    def details(self, case: int) -> dict[str, Any]:
        pairs = zip(self.runs, self._model.members, strict=True)
        return next(run.details(int(own.searchsorted(case))) for run, own in pairs if case in own)


def of_cases(values: Any, cases: Ints) -> Any:
    """The rows of some cases, of values that all cases may share."""
    return values[cases] if np.ndim(values) == 2 and len(values) > 1 else values
