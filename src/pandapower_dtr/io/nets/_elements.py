"""Which elements of a net the labels in a user's file mean, and warnings about them."""

from collections.abc import Sequence

import pandas as pd

from ..._errors import InputError, check_choice
from ..._notes import Note, listed, report
from ..tables._names import label_key
from ..tables._options import option


def warn(code: str, source: str, cause: str, about: Sequence[object] | None = None) -> None:
    """Warn. If the note is ``about`` a list, that takes the place of {}, and may be empty."""
    if about is None:
        report(Note(code, f"{source}: {cause}"))
    elif about:
        report(Note(code, f"{source}: {cause.format(listed(about, 10))}", about))


def match_elements(
    frame: pd.DataFrame, table: str, labels: Sequence[str], by: str | None, places: Sequence[str]
) -> list[int]:
    """The index of each label in one of the net's tables. ``places`` say where each one stands.

    All labels are names or all are indices; ``by`` says which where both would fit.
    """
    known: dict[str, dict[str, list[int]]] = {"name": {}, "index": {}}
    names = frame["name"] if "name" in frame else [None] * len(frame)
    for index, name in zip(frame.index, names, strict=True):
        known["index"][str(index)] = [int(index)]
        if label_key(name):
            known["name"].setdefault(label_key(name), []).append(int(index))
    ways = list(known) if by is None else [check_choice("match_by", by, tuple(known))]
    found = {way: [known[way].get(label_key(text), []) for text in labels] for way in ways}
    best = max(ways, key=lambda way: sum(len(match) == 1 for match in found[way]))
    first_place: dict[int, str] = {}
    for position, (text, place, match) in enumerate(zip(labels, places, found[best], strict=True)):
        if len(match) != 1:
            cause = f"several elements ({match})" if match else "no element"
            raise InputError(f"{place}: {text!r} is the {best} of {cause} in net.{table}")
        if match[0] in first_place:
            raise InputError(f"{place}: {table} {match[0]} is also in {first_place[match[0]]}")
        first_place[match[0]] = place
        for way in ways:
            if found[way][position] != match and all(len(other) == 1 for other in found[way]):
                raise InputError(
                    f"{place}: {text!r} is the {best} of {table} {match[0]} and the {way} of "
                    f"{table} {found[way][position][0]}; give {option('match_by', best)} or "
                    f"{option('match_by', way)}"
                )
    return [match[0] for match in found[best]]
