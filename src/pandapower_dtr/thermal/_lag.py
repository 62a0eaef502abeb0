"""The recurrence of a first-order lag, and its adjoint, without a Python loop over time."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .._types import Floats


def run_lag(decay: Floats, drive: Floats) -> Floats:
    """Solve x[t] = decay[t]·x[t−1] + drive[t] along the last axis, from x[−1] = 0."""
    return _solve_bidiagonal(decay, drive, "N")


def run_lag_backwards(decay: Floats, drive: Floats) -> Floats:
    """Solve x[t] = decay[t+1]·x[t+1] + drive[t] along the last axis: the adjoint of run_lag."""
    return _solve_bidiagonal(decay, drive, "T")


def _solve_bidiagonal(decay: Floats, drive: Floats, transpose: str) -> Floats:
    # All series form one banded system, uncoupled by a zero between neighbours.
    if not drive.size:
        return drive.copy()
    band = np.zeros((*drive.shape, 2))
    np.negative(np.broadcast_to(decay, drive.shape)[..., 1:], out=band[..., :-1, 1])
    solution, _ = dtbtrs(
        band.reshape(-1, 2).T, drive.reshape(-1, 1), uplo="L", trans=transpose, diag="U"
    )
    return np.asarray(solution).reshape(drive.shape)
