"""Rating strategies side by side."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import InfeasibleError, InputError, SolverError, check_number
from .._processes import side_by_side, worker_count
from ..grid._profiles import ProfileMapping
from ..grid._tables import Net, numbers, require_net
from ._dispatch import dispatch
from ._result import DispatchResult
from .study._rated_transformers import STRATEGIES, strategy_name
from .study._study import SHED_COST_COLUMN

Results: TypeAlias = DispatchResult | Mapping[str, DispatchResult]
# Branches times steps, above which a strategy takes longer than a process takes to start.
_WORTH_A_PROCESS = 80_000


def compare(
    net: Net,
    profiles: ProfileMapping,
    ambient: float | pd.Series | pd.DataFrame | None = None,
    strategies: Iterable[str] = STRATEGIES,
    *,
    workers: int | None = None,
    **options: Any,
) -> dict[str, DispatchResult]:
    """Dispatch a net under several rating strategies.

    A ``checkpoint`` folder gets a subfolder for each strategy. If a run fails, the error's
    ``partial`` is the dict of the results that were finished.

    Args:
        net: A pandapower net.
        profiles: Time series by (table, column), as for ``dispatch``.
        ambient: Air temperature in °C, as for ``dispatch``.
        strategies: Any of "str", "dtr" and "dtr_plus"; by default all three.
        workers: The number of processes, including this one. By default a long study without
            ``extra_constraints`` uses one for each core. The results are the same.
        **options: Further arguments of ``dispatch``.

    Returns:
        The results by strategy.
    """
    given = [strategies] if isinstance(strategies, str) else strategies
    names = list(dict.fromkeys(map(strategy_name, given)))
    folder = options.pop("checkpoint", None)
    if isinstance(outages := options.get("outages"), Iterable):
        options["outages"] = list(outages)  # an iterator would serve one strategy only
    progress = options.pop("progress", False)

    def solve(name: str, here: bool) -> DispatchResult:
        own = {"checkpoint": folder and Path(folder, name).expanduser().resolve(), **options}
        return dispatch(net, profiles, ambient, name, progress=here and progress, **own)

    if workers is None:
        long = _size(net, profiles) > _WORTH_A_PROCESS and not options.get("extra_constraints")
        workers = worker_count(None) if long else 1
    workers = int(check_number("workers", workers, at_least=1))
    runs = side_by_side([partial(solve, name) for name in names], workers)
    results: dict[str, DispatchResult] = {}
    for name, run in zip(names, runs, strict=True):
        try:
            results[name] = run()
        except (InfeasibleError, SolverError) as error:
            if isinstance(error.partial, DispatchResult):
                results[name] = error.partial
            error.partial, error.args = results or None, (f"{name}: {error}",)
            raise
    return results


def _size(net: Net, profiles: ProfileMapping) -> int:
    require_net(net)
    frames = profiles.values() if isinstance(profiles, Mapping) else ()
    steps = max((len(frame) for frame in frames if isinstance(frame, pd.DataFrame)), default=1)
    return steps * (len(net.line) + len(net.trafo))


def comparison_table(results: Results) -> pd.DataFrame:
    """Tabulate the totals of several results side by side.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.

    Returns:
        A DataFrame with a column for each result, and these rows:

        - ``cost``: The sum of ``energy_cost`` and ``shed_cost``, the penalty on energy not served.
        - ``saving_percent``: The saving in ``cost`` against the first result. It is NaN unless all
          cover the same period.
        - ``aged_h``: Insulation life used by all transformers, in hours.
        - ``loss_mwh``, ``shed_mwh``, ``curtailed_mwh``: Losses, load shed and generation curtailed.
        - ``hot_spot_max_c``, ``top_oil_max_c``, ``loading_max_pu``: The peaks over all transformers
          with a thermal model.
    """
    named = named_results(results)
    table = pd.DataFrame([result.summary().to_dict() for result in named.values()], list(named))
    first = table["cost"].iloc[0]
    scale = 100 / abs(first) if first and same_period(named.values()) else float("nan")
    table.insert(1, "saving_percent", (first - table["cost"]) * scale)
    table["shed_cost"] = [_shed_cost(result) for result in named.values()]
    table["energy_cost"] = table["cost"] - table["shed_cost"]
    return table.T


def _shed_cost(result: DispatchResult) -> float:
    price = numbers(result.net, "load", SHED_COST_COLUMN, result.settings.get("shed_cost") or 0.0)
    shed_mwh = result["load", "shed_mw"].mul(result.steps["step_h"], axis=0).sum()
    return float(shed_mwh @ np.where(np.isfinite(price), price, 0.0))


def named_results(results: Results) -> dict[str, DispatchResult]:
    """A comparison as it is, checked; one result under the name of its strategy."""
    if isinstance(results, DispatchResult):
        return {str(results.settings.get("strategy", "result")): results}
    if not isinstance(results, Mapping) or not results:
        raise InputError(
            "give a result of dispatch, or a mapping from names to such results that is not "
            f"empty, not {type(results).__name__}"
        )
    for name, result in results.items():
        if not isinstance(result, DispatchResult):
            raise InputError(f"{name!r} is {type(result).__name__}, not a result of dispatch")
    return dict(results)


def same_period(results: Iterable[DispatchResult]) -> bool:
    periods = {(each.steps.index[0], round(each.steps["step_h"].sum(), 6)) for each in results}
    return len(periods) == 1
