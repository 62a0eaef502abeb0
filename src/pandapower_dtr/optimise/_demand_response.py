"""The demand response that a net's loads offer."""

import linopy
import pandas as pd

from .._types import Floats
from ._family import Family
from ._study import Study


def demand_response_families(
    study: Study, model: linopy.Model, time: pd.Index, step_h: Floats
) -> list[Family]:
    return []
