"""When a growing load reaches each rating, and what it is worth to upgrade later."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._plausible import check_plausible
from ..._public import public

_ROUNDING_YEARS = 1e-9


@public
@dataclass(frozen=True)
class Growth:
    """How load grows, for ``reserve`` and ``hosting_capacity``.

    Attributes:
        rate_percent: The yearly growth of the whole profile, compounded.
        upgrade_cost, discount_percent: The cost of the upgrade in today's money, and the yearly
            real discount rate. Give both or neither.
        first_year: The year whose load the profile shows; by default that of its first row.
    """

    rate_percent: float
    upgrade_cost: float | None = None
    discount_percent: float | None = None
    first_year: int | None = None

    def __post_init__(self) -> None:
        rate = check_number("rate_percent", self.rate_percent, above=0, at_most=100)
        check_plausible({"rate_percent": rate})
        if (self.upgrade_cost is None) != (self.discount_percent is None):
            raise InputError(
                "a present value needs both upgrade_cost and discount_percent",
                column="upgrade_cost" if self.upgrade_cost is None else "discount_percent",
            )
        if self.upgrade_cost is not None:
            check_number("upgrade_cost", self.upgrade_cost, at_least=0)
            check_number("discount_percent", self.discount_percent, at_least=0, at_most=100)
        if self.first_year is not None and check_number("first_year", self.first_year) % 1:
            raise InputError(
                f"first_year must be a whole number, not {self.first_year}", column="first_year"
            )


def check_growth(growth: object) -> None:
    if not isinstance(growth, Growth | None):
        raise InputError(
            f"growth must be a Growth, such as Growth(rate_percent=2), not {growth!r}",
            column="growth",
        )


def growth_table(
    growth: Growth, multipliers: Mapping[str, tuple[float, str | None]], start: pd.Timestamp
) -> pd.DataFrame:
    """A row for each rating, from the largest factor m on the load and the limit that stops it.

    years = max(0, ln m / ln(1 + rate)),   present_cost = upgrade_cost / (1 + discount)^years

    What is deferred is counted from the rating "str".
    """
    table = pd.DataFrame(
        list(multipliers.values()),
        pd.Index(list(multipliers), name="rating"),
        ["multiplier", "limited_by"],
    )
    years = np.log(np.maximum(table["multiplier"], 1)) / np.log1p(growth.rate_percent / 100)
    never = np.isinf(years)
    first_year = start.year if growth.first_year is None else growth.first_year
    table["years"] = years
    table["year"] = (first_year + np.ceil(years.mask(never) - _ROUNDING_YEARS)).astype("Int64")
    table["deferred_years"] = (years - years["str"]).fillna(0.0)
    if growth.upgrade_cost is not None and growth.discount_percent is not None:
        cost = (growth.upgrade_cost * (1 + growth.discount_percent / 100) ** -years).mask(never, 0)
        table["present_cost"] = cost
        table["deferral_value"] = cost["str"] - cost
    return table
