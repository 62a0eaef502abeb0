"""Writing linopy variables and constraints from plain arrays.

Each arithmetic operation on linopy expressions aligns labels and takes tens of milliseconds, which
adds up to more than a month of dispatch takes to solve. A term here is a coefficient array and an
array of variable labels; both broadcast to the constraint's coordinates, and label −1 is absent.
Labels with further axes in front are summed over them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import CSRConstraint
from linopy.csr import Grid
from scipy import sparse

from ..._types import Floats, Ints

Term: TypeAlias = tuple[Floats | float | sparse.coo_array, Ints]


def add_variable(
    model: linopy.Model,
    name: str,
    coords: Sequence[pd.Index],
    lower: float = -np.inf,
    upper: float = np.inf,
    *,
    integer: bool = False,
) -> Ints:
    """Add a variable and return its labels."""
    labels, span = _new_labels(model, "_xCounter", coords)
    columns = {"lower": float(lower), "upper": float(upper), "scaling": 1.0, "labels": labels}
    data = _dataset(coords, columns)
    data.attrs.update(label_range=span, binary=False, integer=integer, semi_continuous=False)
    model.variables.add(linopy.Variable(data, model, name, skip_broadcast=True))
    return labels


def _new_labels(
    model: linopy.Model, counter: str, coords: Sequence[pd.Index]
) -> tuple[Ints, tuple[int, int]]:
    """The model's next labels, and their range.

    ``Model.add_variables`` and ``add_constraints`` would align and check arrays that are complete
    already, which takes a quarter of the time of a month's dispatch. A test compares this shortcut
    with them.
    """
    shape, start = tuple(map(len, coords)), getattr(model, counter)
    stop = start + math.prod(shape)
    setattr(model, counter, stop)
    return model._allocate_labels(start, stop).reshape(shape), (start, stop)


def labels_of(model: linopy.Model, name: str) -> Ints:
    return np.asarray(model.variables[name].labels.values)


def earlier(labels: Ints, steps: int = 1) -> Ints:
    """The labels of ``steps`` before along the last axis; absent where there is no such step."""
    shifted = np.full_like(labels, -1)
    shifted[..., steps:] = labels[..., : max(labels.shape[-1] - steps, 0)]
    return shifted


def matrix_terms(matrix: sparse.sparray | Floats, labels: Ints) -> list[Term]:
    """matrix @ x as a term, where x has these labels with the matrix's columns first."""
    return [(sparse.coo_array(matrix), labels)]


def expression(
    model: linopy.Model, coords: Sequence[pd.Index], coefficients: Floats, labels: Ints
) -> linopy.LinearExpression:
    """One term over ``coords``."""
    data = _dataset(coords, {"coeffs": coefficients, "vars": labels})
    return linopy.LinearExpression(data.expand_dims("_term", axis=-1), model)


def _dataset(coords: Sequence[pd.Index], columns: Mapping[str, object]) -> xr.Dataset:
    shape, dims = tuple(map(len, coords)), tuple(index.name for index in coords)
    arrays = {name: (dims, np.full(shape, value)) for name, value in columns.items()}
    return xr.Dataset(arrays, {index.name: index for index in coords})


def add_constraint(
    model: linopy.Model,
    name: str,
    coords: Sequence[pd.Index],
    terms: Sequence[Term],
    sign: str = "=",
    rhs: Floats | float = 0.0,
) -> None:
    """Add Σ terms (sign) rhs over ``coords``, sparsely: no row is padded to the longest."""
    labels, (first, _) = _new_labels(model, "_cCounter", coords)
    rows, entries = labels - first, []
    for coefficients, variables in terms:
        if isinstance(coefficients, sparse.coo_array):
            data = coefficients.data.reshape(-1, *[1] * (rows.ndim - 1))
            entry = np.broadcast_arrays(data, rows[coefficients.row], variables[coefficients.col])
        else:
            entry = np.broadcast_arrays(coefficients, rows, variables)
        entries.append([part[entry[2] >= 0] for part in entry])
    values, *positions = (np.concatenate(each) for each in zip(*entries, strict=True))
    matrix = sparse.csr_array((values, positions), (rows.size, model._xCounter), dtype=float)
    bounds, grid = np.full(rows.shape, rhs, dtype=float).ravel(), Grid.from_coords(coords)
    model.constraints.add(
        CSRConstraint(matrix, rows.ravel(), bounds, sign, grid, model, name, first)
    )


def row_labels_of(model: linopy.Model, name: str) -> Ints:
    constraint = model.constraints[name]
    return np.arange(*constraint.range).reshape(constraint.shape)
