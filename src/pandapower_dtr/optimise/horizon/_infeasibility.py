"""Naming the limit that makes a window infeasible."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._errors import InfeasibleError
from ...grid._tables import describe
from ..constraints._family import Family, Window
from ..driver._cuts import CutPool
from ..driver._review import Blame, Constraints
from ..program._program import Program

_BLAME_SCALE = 100.0  # keeps the smallest weight above the solver's tolerance


def infeasibility(
    window: Window,
    program: Program,
    families: Iterable[Family] | None,
    pool: CutPool,
    constraints: Sequence[Constraints],
) -> InfeasibleError:
    """The error that names the earliest limit to be exceeded in the least violation of all.

    Without ``families``, that long search is left out.
    """
    found = families and _first_breach(program, families, pool, constraints)
    if not found:
        return InfeasibleError(
            f"the window from {window.times[0]} has no feasible schedule even without branch, "
            "ramp and thermal limits; check extra_constraints and the demand response",
            time=window.times[0],
        )
    step, amount, limit = found
    advice = "; a longer lookahead_h may avoid this" if window.first else ""
    return InfeasibleError(
        f"no feasible schedule at {window.times[step]}: {describe(limit.owner)} cannot keep its "
        f"{limit.column} limit{limit.condition}, by {amount:.3g} {limit.unit} or more{advice}",
        element=limit.owner,
        column=limit.column,
        time=window.times[step],
    )


def _first_breach(
    program: Program, families: Iterable[Family], pool: CutPool, constraints: Sequence[Constraints]
) -> tuple[int, float, Blame] | None:
    own_rows = len(program.row_lower)
    weights = [np.zeros(len(program.cost)), np.zeros(own_rows + len(program.cut_lower))]
    limits = [limit for family in families for limit in family.soft_limits()]
    for limit in limits:
        weights[limit.is_row][limit.positions] = _BLAME_SCALE / limit.size
    cuts = list(pool.blamed(constraints))
    for row, _, blame in cuts:
        weights[True][own_rows + row] = _BLAME_SCALE / blame.size
    if (breach := program.least_breach(*weights)) is None:
        return None
    found = [(step, breach.rows[own_rows + row], blame) for row, step, blame in cuts]
    for limit in limits:
        amounts = (breach.rows if limit.is_row else breach.columns)[limit.positions]
        found += [
            (step, amounts[row, step], Blame(limit.owners[row], limit.column, 1.0, limit.unit))
            for row, step in np.argwhere(amounts > 1e-7).tolist()
        ]
    exceeded = (each for each in found if each[1] > 1e-7)
    return min(
        exceeded, key=lambda each: (each[0], -float(f"{each[1]:.6g}"), each[2].owner), default=None
    )
