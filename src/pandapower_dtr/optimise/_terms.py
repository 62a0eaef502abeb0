"""Writing linopy variables and constraints from plain arrays.

Each arithmetic operation on linopy expressions aligns labels and takes tens of milliseconds, which
adds up to more than a month of dispatch takes to solve. A term here is a coefficient array and an
array of variable labels; both broadcast to the constraint's coordinates, and label −1 is absent.
"""

from collections.abc import Sequence
from typing import TypeAlias

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from .._types import Floats, Ints

Term: TypeAlias = tuple[Floats | float, Ints]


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
    variable = model.add_variables(lower, upper, coords=list(coords), name=name, integer=integer)
    return np.asarray(variable.labels.values)


def labels_of(model: linopy.Model, name: str) -> Ints:
    return np.asarray(model.variables[name].labels.values)


def earlier(labels: Ints, steps: int = 1) -> Ints:
    """The labels of ``steps`` before along the last axis; absent where there is no such step."""
    shifted = np.full_like(labels, -1)
    shifted[..., steps:] = labels[..., : max(labels.shape[-1] - steps, 0)]
    return shifted


def matrix_terms(matrix: sparse.sparray | Floats, labels: Ints) -> list[Term]:
    """The terms of matrix @ x, where x has these labels with the matrix's columns first."""
    rows = sparse.csr_array(matrix)
    lengths = np.diff(rows.indptr)
    used = np.arange(lengths.max(initial=0)) < lengths[:, None]
    columns, values = np.zeros(used.shape, dtype=int), np.zeros(used.shape)
    columns[used], values[used] = rows.indices, rows.data
    shape = (-1, *[1] * (labels.ndim - 1))
    return [
        (value.reshape(shape), np.where(present.reshape(shape), labels[column], -1))
        for value, column, present in zip(values.T, columns.T, used.T, strict=True)
    ]


def _dataset(coords: Sequence[pd.Index], terms: Sequence[Term], **by_row: object) -> xr.Dataset:
    shape, dims = tuple(map(len, coords)), tuple(index.name for index in coords)
    coefficients = np.empty((*shape, len(terms)))
    labels = np.empty(coefficients.shape, dtype=np.int32)
    for position, (coefficient, label) in enumerate(terms):
        coefficients[..., position], labels[..., position] = coefficient, label
    return xr.Dataset(
        {
            "coeffs": ((*dims, "_term"), coefficients),
            "vars": ((*dims, "_term"), labels),
            **{name: (dims, np.full(shape, value)) for name, value in by_row.items()},
        },
        {index.name: index for index in coords},
    )


def expression(
    model: linopy.Model, coords: Sequence[pd.Index], terms: Sequence[Term]
) -> linopy.LinearExpression:
    """The sum of the terms, over ``coords``."""
    return linopy.LinearExpression(_dataset(coords, terms), model)


def add_constraint(
    model: linopy.Model,
    name: str,
    coords: Sequence[pd.Index],
    terms: Sequence[Term],
    sign: str = "=",
    rhs: Floats | float = 0.0,
) -> None:
    """Add Σ terms (sign) rhs over ``coords``."""
    data = _dataset(coords, terms, sign=sign, rhs=np.asarray(rhs, dtype=float), scaling=1.0)
    model.add_constraints(linopy.Constraint(data, model, skip_broadcast=True), name=name)
