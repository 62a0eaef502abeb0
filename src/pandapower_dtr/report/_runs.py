"""The results as the report names and colours them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup

from .._notes import Note, warnings_among
from ..grid._tables import Element, describe
from ..io.results._overview import period_of, shedding_by_trip, sheds
from ..io.tables._names import label
from ..optimise._result import DispatchResult
from ..optimise.study._rated_transformers import PROMISED_LIFE_SHARE
from ..plots._style import strategy_colours, strategy_label


class Life(NamedTuple):
    used_h: float
    budget_h: float
    percent: float
    overdrawn: bool


@dataclass(frozen=True)
class Run:
    label: str
    colour: str
    result: DispatchResult

    @property
    def heading(self) -> Markup:
        swatch = Markup('<i class="swatch" style="background:{}"></i>')
        return swatch.format(self.colour) + self.label

    @property
    def thermal(self) -> pd.DataFrame:
        return self.result.transformers

    @property
    def step_minutes(self) -> list[float]:
        return list((60 * self.result.steps["step_h"]).round(3).unique())

    @property
    def hours(self) -> float:
        return float(self.result.steps["step_h"].sum())

    @property
    def end(self) -> pd.Timestamp:
        return period_of(self.result)[1]

    @cached_property
    def warnings(self) -> list[Note]:
        return warnings_among(self.result.notes)

    @property
    def sheds(self) -> bool:
        return sheds(self.result)

    @property
    def uncovered_trips(self) -> pd.DataFrame:
        trips = self.result.trips
        assert trips is not None
        found = trips[(trips["cut_off_h"] > 0) | (trips["secured_h"] == 0)]
        return found.sort_values("lost_load_mw", ascending=False, kind="stable")

    @property
    def binding_trips(self) -> pd.DataFrame:
        """Each trip and the limit that it makes bind: its hours, and its row of highest price."""
        rows = self.result.binding_trips
        assert rows is not None
        pair = ["tripped_table", "tripped", "table", "element", "limited_by"]
        rows = rows.assign(hours=self.result.steps["step_h"].reindex(rows["time"]).to_numpy())
        rows["hours"] = rows.groupby(pair)["hours"].transform("sum")
        return rows.sort_values(["hours", "price_per_mwh"], ascending=False).drop_duplicates(pair)

    @property
    def heat_after_trips(self) -> pd.DataFrame:
        names, rows = ["hot_spot_c", "top_oil_c", "loading_percent"], []
        for element in self.thermal.index:
            found = [self.series(element, f"post_trip_{name}") for name in names]
            if found[0] is not None and found[0].notna().any():
                peaks = (None if each is None else each.max() for each in found)
                rows.append((element, found[0].idxmax(), *peaks))
        table = pd.DataFrame(rows, columns=["element", "time", *names])
        return table.sort_values("hot_spot_c", ascending=False, kind="stable")

    @property
    def recoveries(self) -> pd.DataFrame:
        return shedding_by_trip(self.result)

    @property
    def voltages_after_trips(self) -> pd.DataFrame:
        """By bus, nearest to a limit first; empty if they were not checked."""
        if not (band := self.result.settings["security"].get("voltage_pu")):
            return pd.DataFrame()
        low, high = (
            self.result["bus", f"post_trip_{side}_vm_pu"].dropna(axis=1, how="all")
            for side in ("min", "max")
        )
        table = pd.DataFrame({"lowest": low.min(), "time": low.idxmin(), "highest": high.max()})
        margin = (table["lowest"] - band[0]).clip(upper=band[1] - table["highest"])
        return table.loc[margin.sort_values(kind="stable").index]

    @property
    def tap_moves(self) -> pd.DataFrame:
        """For each transformer whose tap has moved: its range of positions and its steps."""
        rows = []
        for (table, column), frame in self.result.tables.items():
            for index, own in frame.dropna(axis=1).items() if column == "tap_pos" else ():
                given = self.result.net[table].at[index, "tap_pos"]
                if steps := own.diff().fillna(own.iloc[0] - given).abs().sum():
                    rows.append(((table, index), given, own.min(), own.max(), steps))
        moves = pd.DataFrame(rows, columns=["element", "given", "lowest", "highest", "steps"])
        return moves.sort_values("steps", ascending=False, kind="stable")

    @cached_property
    def peak_loading(self) -> dict[Element, float]:
        """In percent, for each line and transformer that has one."""
        return {
            (table, index): float(peak)
            for (table, column), frame in self.result.tables.items()
            if column == "loading_percent"
            for index, peak in frame.max().dropna().items()
        }

    @cached_property
    def unmodelled(self) -> list[Element]:
        """The transformers without a thermal model, the most loaded first."""
        found = [e for e in self.peak_loading if e[0] != "line" and e not in self.thermal.index]
        return sorted(found, key=lambda element: -self.peak_loading[element])

    def life(self, element: Element) -> Life:
        """At the end of the run."""
        used, budget = (
            self.result[element[0], name][element[1]].iloc[-1]
            for name in ("used_life_h", "life_budget_h")
        )
        share = used / budget if budget > 0 else float("nan")
        return Life(used, budget, 100 * share, share > 1 + PROMISED_LIFE_SHARE)

    def series(self, element: Element, column: str) -> pd.Series | None:
        frame = self.result.tables.get((element[0], column))
        return None if frame is None else frame.get(element[1])

    def own_name(self, element: Element) -> str:
        names = self.result.net[element[0]].get("name")
        return "" if names is None else label(names.get(element[1]))

    def name(self, element: Element) -> str:
        own = self.own_name(element)
        return f"{own} ({describe(element)})" if own else describe(element)


def runs_of(results: dict[str, DispatchResult]) -> list[Run]:
    colours = strategy_colours(results)
    return [Run(strategy_label(name), colours[name], result) for name, result in results.items()]
