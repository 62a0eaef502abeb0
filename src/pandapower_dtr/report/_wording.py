"""How numbers, times and quantities are written. The templates use these as filters."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import pandas as pd

_LABELS = {
    "loss": "Losses",
    "shed": "Load not served",
    "curtailed": "Generation curtailed",
    "hot_spot_max_c": "Highest hot spot, °C",
    "top_oil_max_c": "Highest top oil, °C",
    "loading_max_pu": "Highest loading, p.u.",
    "loading_percent": "Loading, %",
    "hot_spot_c": "Hot spot, °C",
    "top_oil_c": "Top oil, °C",
    "used_life_h": "Life used, h",
    "post_trip_hot_spot_c": "Hot spot after a trip, °C",
    "post_trip_top_oil_c": "Top oil after a trip, °C",
    "post_trip_loading_percent": "Loading after a trip, %",
    "trip_without_ac_solution": "No AC solution after a trip",
    "vm_pu": "Voltage, p.u.",
    "p_mw": "Active power, MW",
    "q_mvar": "Reactive power, Mvar",
    "post_trip_vm_pu": "Voltage after a trip, p.u.",
    "recovery_shed_mw": "Load shed to recover from its trip, MW",
    "recovery_excess_mw": "Overload or imbalance left after its trip, MW",
    "post_trip_p_mw": "Active power after a trip, MW",
    "post_trip_q_mvar": "Reactive power after a trip, Mvar",
    "post_trip_switch_mw": "Flow through its switch after a trip, MW",
}
_UNITS = {
    "mw": "MW", "mwh": "MWh", "mva": "MVA", "kva": "kVA", "a": "A", "pu": "p.u.", "c": "°C",
    "k": "K", "h": "h", "min": "min", "percent": "%",
}  # fmt: skip


def quantity_label(name: str) -> str:
    """A column name in words, with its unit.

    >>> quantity_label("shed_mwh"), quantity_label("load_shifted_mw")
    ('Load not served, MWh', 'Load shifted, MW')
    """
    stem, _, unit = name.rpartition("_")
    if name not in _LABELS and stem and unit in _UNITS and not stem[-1].isdigit():
        return f"{quantity_label(stem)}, {_UNITS[unit]}"
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def sentence(text: str) -> str:
    """The text as a sentence, without changing a name from the code.

    >>> sentence("the load looks wrong"), sentence("rated_kva is all nines.")
    ('The load looks wrong.', 'rated_kva is all nines.')
    """
    if re.match("[a-z]+ ", text):
        text = text[0].upper() + text[1:]
    return text if text.endswith(".") else f"{text}."


def element_key(element: tuple[str, int]) -> str:
    """What ties an element in the tables and on the map to its chart."""
    return "/".join(map(str, element))


def band_labels(edges: Sequence[float]) -> list[str]:
    """The legend of the bands that the edges divide.

    >>> band_labels([50, 80])
    ['≤ 50', '50–80', '> 80']
    """
    return [
        f"≤ {edges[0]}",
        *(f"{a}{' to ' if a < 0 else '–'}{b}" for a, b in pairwise(edges)),
        f"> {edges[-1]}",
    ]


def number(value: object, decimals: int = 1) -> str:
    """A number for reading.

    >>> number(-1234.56), number(-0.01), number(math.nan)
    ('−1,234.6', '0.0', '–')
    """
    if pd.isna(value):
        return "–"
    figure = float(value)  # type: ignore[arg-type]
    text = f"{figure:z,.{decimals}f}" if math.isfinite(figure) else f"{figure}".replace("inf", "∞")
    return text.replace("-", "−")


def decimals_for(values: Iterable[float], at_least: int = 0) -> int:
    """Enough for four digits of the largest value, but no more than three."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return min(max(3 - math.floor(math.log10(largest)) if largest > 1e-9 else 0, at_least), 3)


def amount(value: float) -> str:
    """Format an amount so that one above zero is never shown as zero.

    >>> amount(1234.56), amount(0.42689), amount(0.00002), amount(0)
    ('1,235', '0.427', '< 0.001', '0')
    """
    return "< 0.001" if 1e-9 < value < 5e-4 else number(value, decimals_for([value]))


def listed(names: Sequence[str]) -> str:
    """Names joined as in a sentence.

    >>> listed(["STR", "DTR", "DTR+"])
    'STR, DTR and DTR+'
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def time_text(time: pd.Timestamp) -> str:
    return "–" if pd.isna(time) else str(time.strftime("%Y-%m-%d %H:%M"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def setting(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    return "–" if value in (None, "", {}) else str(value)
