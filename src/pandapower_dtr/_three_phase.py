"""S = √3·U·I, in kVA, kV and A, or in MVA, kV and kA."""

import math
from typing import Any


def three_phase_power(current: Any, kv: Any) -> Any:
    return math.sqrt(3) * kv * current


def three_phase_current(power: Any, kv: Any) -> Any:
    return power / three_phase_power(1.0, kv)
