"""The result of screening a fleet."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import InputError, check_choice
from .._notes import Note
from .._public import public

# Each ranking, its column, and whether the worst is the lowest.
_RANKINGS = {
    "hot_spot": ("hot_spot_max_c", False),
    "ageing": ("ageing_rate", False),
    "reserve": ("reserve_pu", True),
}
_COLUMNS = [
    "hot_spot_max_c", "hottest_time", "top_oil_max_c", "loading_max_pu", "hours", "aged_h",
    "ageing_rate", "loss_of_life_percent", "used_life_h", "rated_kva", "within_limits",
    "limited_by",
]  # fmt: skip


@public
@dataclass(frozen=True, eq=False, repr=False)
class FleetScreening:
    """The result of ``screen_fleet``.

    Attributes:
        ranking: A row per transformer, hottest first; the manual's page on fleets lists the
            columns.
        failed: A row per transformer that has no result, with its ``cause``.
        reused: How many results came from the checkpoint.
        notes: The warnings about the table and the results. Those about one transformer are also in
            the ranking's column ``doubt``.
        read: The quantity, file, column and unit of all load and weather that was read.
        period: From the first step of any ranked transformer to the end of the last.
    """

    ranking: pd.DataFrame
    failed: pd.DataFrame
    reused: int = 0
    notes: tuple[Note, ...] = ()
    read: tuple[dict[str, Any], ...] = ()
    period: tuple[pd.Timestamp, pd.Timestamp] | None = None

    def worst(self, by: str = "hot_spot", count: int = 10) -> pd.DataFrame:
        """List the worst transformers by one ranking.

        Args:
            by: "hot_spot", "ageing" or "reserve".
            count: How many to list.

        Returns:
            Those rows of ``ranking``.
        """
        column = f"rank_{check_choice('by', by, tuple(_RANKINGS))}"
        if column not in self.ranking:
            raise InputError("the fleet was screened with reserve=False", column="by")
        return self.ranking.sort_values(column, kind="stable").head(count)

    def __repr__(self) -> str:
        over = len(self.ranking) - int(self.ranking["within_limits"].sum())
        warned = sum(map(bool, self.ranking.get("doubt", ())))
        return (
            f"FleetScreening({len(self.ranking)} screened, {over} over a limit, "
            f"{f'{warned} with warnings, ' * bool(warned)}{len(self.failed)} failed)"
        )


def ranked(figures: pd.DataFrame) -> pd.DataFrame:
    ranking = figures[_COLUMNS].rename_axis("transformer")
    if "reserve_pu" in figures:
        ranking["reserve_pu"] = figures["reserve_pu"]
        ranking["reserve_kva"] = figures["reserve_pu"] * figures["rated_kva"]
        ranking["reserve_limited_by"] = figures["reserve_limited_by"]
    for name, (column, lowest_first) in _RANKINGS.items():
        if column in ranking:
            # A reserve is NaN where no constant change of load keeps the limits: the worst case.
            rank = ranking[column].rank(method="min", ascending=lowest_first, na_option="top")
            ranking[f"rank_{name}"] = rank.astype(int)
    ranking = ranking.join(figures.filter(regex="^(limit_|doubt|rated_a)"))
    return ranking.sort_values("rank_hot_spot", kind="stable")
