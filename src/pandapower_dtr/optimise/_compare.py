"""Rating strategies side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from .._errors import InputError
from ..grid._profiles import ProfileMapping
from ..grid._tables import Net
from ._dispatch import dispatch
from ._result import DispatchResult
from ._transformers import STRATEGIES, strategy_name


def compare(
    net: Net,
    profiles: ProfileMapping,
    ambient: float | pd.Series | pd.DataFrame | None = None,
    strategies: Iterable[str] = STRATEGIES,
    **options: Any,
) -> dict[str, DispatchResult]:
    """Dispatch under each strategy, with the options of ``dispatch``.

    A ``checkpoint`` folder gets a subfolder per strategy.
    """
    names = [
        strategy_name(name)
        for name in ([strategies] if isinstance(strategies, str) else strategies)
    ]
    folder = options.pop("checkpoint", None)
    return {
        name: dispatch(
            net, profiles, ambient, name, checkpoint=folder and f"{folder}/{name}", **options
        )
        for name in names
    }


def comparison_table(results: Mapping[str, DispatchResult]) -> pd.DataFrame:
    """A column of totals per result, with ``saving_percent`` against the first."""
    if not results:
        raise InputError("there are no results to compare")
    table = pd.DataFrame({name: result.summary() for name, result in results.items()}).T
    first = table["cost"].iloc[0]
    table.insert(1, "saving_percent", 100 * (first - table["cost"]) / (abs(first) or float("nan")))
    return table.T
