"""Plain loops that numba compiles once they have done enough work to justify it."""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

# Python runs about this many loop iterations, of 5 µs each, in the time that numba needs to load.
# If numba is already imported, a tenth of that is enough.
_WORK_BEFORE_IMPORT = 100_000


class Kernel:
    """A function of flat arrays and numbers that gives the same results compiled or not.

    ``helpers`` are the functions that it calls. Small jobs are interpreted, so that a command on
    one transformer starts without numba.
    """

    def __init__(self, function: Callable[..., Any], *helpers: Callable[..., Any]) -> None:
        self._function, self._helpers, self._work = function, helpers, 0.0

    def run(self, work: float, inputs: Sequence[Any], outputs: Sequence[np.ndarray]) -> Any:
        """Call it with flattened copies or views of ``inputs``, and then ``outputs`` to fill.

        ``work`` is about the number of iterations that this takes.
        """
        self._work += work
        flat = [np.ravel(each) if isinstance(each, np.ndarray) else each for each in inputs]
        if self._work * (10 if "numba" in sys.modules else 1) > _WORK_BEFORE_IMPORT:
            # A read-only array would be another type, and be compiled for anew.
            flat = [np.require(e, None, "W") if isinstance(e, np.ndarray) else e for e in flat]
            return self._compiled(*flat, *outputs)
        lists = (each.tolist() if isinstance(each, np.ndarray) else each for each in flat)
        return self._function(*lists, *outputs)

    @cached_property
    def _compiled(self) -> Any:
        from numba import njit
        from numba.extending import register_jitable

        for helper in self._helpers:
            register_jitable(error_model="numpy", inline="always")(helper)
        try:
            return njit(cache=True, error_model="numpy")(self._function)
        except RuntimeError:  # no folder for the cache can be written
            return njit(error_model="numpy")(self._function)
