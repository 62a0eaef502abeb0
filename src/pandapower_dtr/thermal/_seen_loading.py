"""The warning about an answer far beyond the loads to which a spec was fitted."""

import numpy as np
from numpy.typing import ArrayLike

from .._notes import Note, merged
from ._models import AnySpec

# A quarter more current gives over 50 % more load loss.
_FAR_BEYOND = 1.25


def unseen_loading(spec: AnySpec, loading_pu: ArrayLike, name: object = None) -> Note | None:
    """``name`` says which transformer it is, among several."""
    if (seen := spec.seen_loading_pu) is None:
        return None
    highest = np.fmax.reduce(np.abs(np.asarray(loading_pu, float)), axis=None, initial=0)
    if highest <= _FAR_BEYOND * seen:
        return None
    text = (
        f"the spec was fitted to loads of up to {seen:.2f} p.u., and this answer needs "
        f"{highest:.2f} p.u., where the fit may give temperatures that are far too low; "
        "compare it with a preset or the test report"
    )
    return merged({name: [Note("beyond_fit", text, excess=highest / seen)]})[0]
