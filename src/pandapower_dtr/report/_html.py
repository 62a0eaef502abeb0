"""Building HTML. Text is escaped unless it was made here, so a user's name is never markup."""

import html
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import pandas as pd

MAX_TABLE_ROWS = 200


class Markup(str):
    """Finished HTML."""


def join(parts: Iterable[object]) -> Markup:
    return Markup(
        "".join(p if isinstance(p, Markup) else html.escape(str(p)) for p in parts if p is not None)
    )


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. ``class_`` is class, ``data_x`` is data-x, and None leaves an attribute out.

    >>> tag("td", "<b>", class_="name")
    '<td class="name">&lt;b&gt;</td>'
    """
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def section(anchor: str, title: str, lead: str | None, *children: object) -> Markup:
    return tag("section", tag("h2", title), lead and note(lead), *children, id=anchor)


def note(text: object) -> Markup:
    return tag("p", text, class_="note")


def badge(text: str, tone: str) -> Markup:
    return tag("span", text, class_=f"badge {tone}")


def limit_badge(kept: bool) -> Markup:
    return badge("Kept", "good") if kept else badge("Exceeded", "bad")


def band_labels(edges: Sequence[int]) -> list[str]:
    """
    >>> band_labels([50, 80])
    ['≤ 50', '50–80', '> 80']
    """
    return [f"≤ {edges[0]}", *(f"{a}–{b}" for a, b in pairwise(edges)), f"> {edges[-1]}"]


def number(value: object, decimals: int = 1) -> str:
    """
    >>> number(-1234.56), number(-0.01), number(math.nan)
    ('−1,234.6', '0.0', '–')
    """
    if pd.isna(value):
        return "–"
    figure = float(value)  # type: ignore[arg-type]
    text = f"{figure:z,.{decimals}f}" if math.isfinite(figure) else f"{figure}".replace("inf", "∞")
    return text.replace("-", "−")


def decimals_for(values: Iterable[float]) -> int:
    """Enough for four digits of the largest value, but no more than three."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return min(max(3 - math.floor(math.log10(largest)), 0), 3) if largest > 1e-9 else 0


def moment(time: pd.Timestamp) -> str:
    return "–" if pd.isna(time) else str(time.strftime("%Y-%m-%d %H:%M"))


def table(
    header: Sequence[object], rows: Iterable[Sequence[object]], *, text: Sequence[int] = (0,)
) -> Markup:
    """The columns at ``text`` are aligned left, and the others as figures."""

    def row(cells: Sequence[object], kind: str) -> Markup:
        return tag(
            "tr",
            *(tag(kind, c, class_="text" if i in text else None) for i, c in enumerate(cells)),
        )

    body = tag("tbody", *(row(cells, "td") for cells in rows))
    return tag("div", tag("table", tag("thead", row(header, "th")), body), class_="scroll")


def rows_left_out(count: int, what: str, shown: int = MAX_TABLE_ROWS) -> Markup | None:
    return note(f"These are the first {shown} of {count:,} {what}.") if count > shown else None


def tabs(group: str, panels: Sequence[tuple[object, Markup]]) -> Markup:
    """One panel at a time. All the tabs of a group switch together."""
    if len(panels) == 1:
        return panels[0][1]
    buttons = [
        tag("button", label, type="button", data_group=group, data_tab=position)
        for position, (label, _) in enumerate(panels)
    ]
    bodies = [
        tag("div", tag("h3", label, class_="panel-title"), body, data_group=group, data_panel=i)
        for i, (label, body) in enumerate(panels)
    ]
    return join([tag("div", *buttons, class_="tabs"), *bodies])
