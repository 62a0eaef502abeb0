"""Copies of a net whose transformers are in another condition, such as with their fans failed."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace

from .._errors import InputError, check_choice
from .._notes import Note, merged, report
from ..thermal._models import AnySpec
from ..thermal.models._stages import StagedCoolingSpec
from ..thermal.models._state import CompoundState
from ..thermal.specs._scenarios import fans_failed
from ._cooling import may_have_unknown_fans
from ._tables import Element, Net, indices_in, numbers, require_net, set_columns
from ._thermal_cells import ThermalModel
from ._thermal_columns import (
    TRANSFORMER_TABLES,
    get_thermal_model,
    naming,
    require_thermal_models,
    store_models,
)


def with_fans_failed(
    net: Net, trafo: int | Iterable[int] | None = None, *, stage: int = 0, table: str = "trafo"
) -> Net:
    """Copy a net, with the fans and pumps of some transformers out of service.

    Loadings keep their p.u. base, and limits, temperatures and life are kept. The static rating,
    ``max_loading_percent``, falls to that of the stage.

    Args:
        net: A pandapower net.
        trafo: Indices in ``table``; by default every transformer that has cooling stages.
        stage: The strongest cooling stage that still works; 0 is natural cooling.
        table: "trafo" or "trafo3w".

    Returns:
        The copy.
    """
    require_net(net)
    if trafo is None:
        models = require_thermal_models(net)
        elements, warnings = with_fans(models)
        report(*warnings)
    else:
        table = check_choice("table", table, TRANSFORMER_TABLES)
        elements = [(table, index) for index in indices_in(net, table, trafo)]
        models = {e: get_thermal_model(net, e[1], table=table) for e in elements}
    changed = copy.deepcopy(net)
    for owner, index in dict.fromkeys(elements):
        model = models[owner, index]
        with naming((owner, index)):
            left = fans_failed(model.spec, stage)
        assert isinstance(model.spec, StagedCoolingSpec)
        state = model.state
        if isinstance(state, CompoundState):
            running = min(state.stage, stage) if stage and state.stage is not None else None
            plain = running is None and len(state.windings) == 1
            state = state.windings[0] if plain else replace(state, stage=running)
        store_models(changed, owner, {index: replace(model, spec=left, state=state)})
        percent = numbers(net, owner, "max_loading_percent", 0.0)[net[owner].index.get_loc(index)]
        share = min(model.spec.stages[int(stage)].rating_pu, 1)
        set_columns(changed, owner, [index], {"max_loading_percent": (percent or 100) * share})
    return changed


def with_fans(models: dict[Element, ThermalModel]) -> tuple[list[Element], list[Note]]:
    """The transformers whose fans can fail, and a warning about others that may have fans too."""
    staged = [e for e, model in models.items() if isinstance(model.spec, StagedCoolingSpec)]
    advice = "give a nameplate such as 'ONAN/ONAF 24/40 MVA'"
    if not staged:
        raise InputError(f"no transformer has cooling stages to fail; {advice}", column="spec")
    text = (
        "the spec has one mode of cooling, so any fans and pumps keep running in this scenario; "
        f"to fail them, {advice}."
    )
    unknown = [element for element, model in models.items() if may_have_unknown_fans(model.spec)]
    return staged, merged({element: [Note("fans_not_failed", text)] for element in unknown})


def with_changed_specs(net: Net, change: Callable[[AnySpec], AnySpec]) -> Net:
    """A copy of the net with each spec changed into another of its kind; all else is kept."""
    changed, models = copy.deepcopy(net), require_thermal_models(net)
    for element, model in models.items():
        with naming(element):
            models[element] = replace(model, spec=change(model.spec))
    for table in TRANSFORMER_TABLES:
        store_models(changed, table, {i: m for (owner, i), m in models.items() if owner == table})
    return changed
