"""The module path of public classes, which pickles and saved nets name.

That path is the package itself, so that a class can move. Paths that earlier releases wrote lead
there too.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)
_PACKAGE = "pandapower_dtr"
# Every module in which a released class has stood, by folder.
_EARLIER = {
    "batch": "fleet ranking",
    "grid": "columns controller logged outages thermal_cells",
    "grid.flow": "outages",
    "optimise": "family result",
    "optimise.constraints": "family",
    "optimise.study": "security",
    "planning": (
        "ageing_limit curtailment deferral degradation emergency emergency_tables energy_limit "
        "flexibility region reserve substation utilisation"
    ),
    "planning.demand": "deferral energy_limit flexibility utilisation",
    "planning.demand.incentives": "curtailment degradation",
    "planning.ratings": "ageing_limit emergency emergency_tables region",
    "planning.reserve": "growth hosting_result reserve substation",
    "thermal": "bottom_oil_spec fit limits spec stages state three_winding",
    "thermal.fitting": "fit",
    "thermal.models": "bottom_oil_spec spec stages state three_winding",
}


def public(kind: _Class) -> _Class:
    """Mark a class that ``__init__.pyi`` exports."""
    kind._defined_in = kind.__module__  # type: ignore[attr-defined]
    kind.__module__ = _PACKAGE
    return kind


class _EarlierPaths(MetaPathFinder, Loader):
    """Imports a module path that an earlier release had. It is used only if the module is gone."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, dot, path = name.partition(".")
        folder, dot, module = path.rpartition("._")
        if package == _PACKAGE and (path in _EARLIER or module in _EARLIER.get(folder, "").split()):
            return ModuleSpec(name, self, is_package=not dot)
        return None

    def exec_module(self, module: ModuleType) -> None:
        def released(name: str) -> object:
            if name not in (package := import_module(_PACKAGE)).__all__:
                raise AttributeError(name)
            return getattr(package, name)

        vars(module)["__getattr__"] = released


def keep_earlier_paths() -> None:
    sys.meta_path.append(_EarlierPaths())
