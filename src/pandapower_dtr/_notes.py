"""What a result assumes, leaves out or warns of, and the one way in which that is reported."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, Self

from ._errors import StudyWarning, check_choice
from ._note_codes import ASSUMPTION, SEVERITY_OF, WARNING
from ._public import public

_MOST_LISTED = 20


@public
class Note(str):
    """A sentence about a result, with data by which programs can sort and filter it.

    Attributes:
        code: The kind of note; the manual lists the codes.
        severity: "assumption", "not_modelled" or "warning". The last two raise a StudyWarning.
        elements: What it is about: pairs (table, index) of a net, or names of transformers or
            columns. The worst comes first.
        excess: The size of the problem, in a unit that depends on the code. None if notes cannot be
            compared.
    """

    code: str
    elements: tuple[Any, ...]
    excess: float | None

    def __new__(
        cls, code: str, text: str, elements: Iterable[Any] = (), excess: float | None = None
    ) -> Self:
        note = super().__new__(cls, text)
        note.code, note.elements = code, tuple(map(_plain_element, elements))
        note.excess = None if excess is None else float(excess)
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, str(self), self.elements, self.excess)

    @property
    def severity(self) -> str:
        # A code from a later release must not be taken as harmless.
        """One of "assumption", "not_modelled" and "warning"."""
        return SEVERITY_OF.get(self.code, WARNING)

    def to_dict(self) -> dict[str, Any]:
        """Convert the note to plain values, for JSON.

        Returns:
            A dict with the keys code, severity, elements and text.
        """
        elements = [list(each) if isinstance(each, tuple) else each for each in self.elements]
        text = str(self)
        return {"code": self.code, "severity": self.severity, "elements": elements, "text": text}


def _plain_element(element: object) -> object:
    if isinstance(element, tuple | list):
        return tuple(map(_plain_element, element))
    return int(element) if isinstance(element, Integral) else str(element)


def as_note(note: str | Mapping[str, Any]) -> Note:
    """A note from ``to_dict``, or from plain text."""
    if isinstance(note, Mapping):
        return Note(note["code"], note["text"], note["elements"])
    return note if isinstance(note, Note) else Note("uncoded", note)


def reworded(note: Note, text: str, elements: Iterable[Any] = ()) -> Note:
    return Note(note.code, text, tuple(elements) or note.elements, note.excess)


def warnings_among(notes: Iterable[str]) -> list[Note]:
    """The notes that are warnings or name input that is not modelled."""
    return [note for note in map(as_note, notes) if note.severity != ASSUMPTION]


def listed(items: Sequence[object], most: int = _MOST_LISTED, separator: str = ", ") -> str:
    """The first items, and how many more there are.

    >>> listed(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    more = len(items) - most
    return separator.join(map(str, items[:most])) + (f" and {more} more" if more > 0 else "")


def merged(notes: Mapping[Any, Iterable[Note]]) -> list[Note]:
    """Merge the notes of many transformers or scenarios into one for each cause, the worst.

    >>> over = {name: [Note("late_coolers", f"{k} K over", excess=k)] for name, k in
    ...         (("A", 0.2), ("B", 31))}
    >>> merged(over), merged(dict.fromkeys("AB", [Note("meter_fault", "it is dead")]))
    (['B: 31 K over; likewise A'], ['A, B: it is dead'])
    """
    causes: dict[object, dict[Any, Note]] = {}
    for name, own in notes.items():
        for note in worst_of_each(own):
            causes.setdefault(_cause(note), {})[name] = note
    found = []
    for by_name in causes.values():
        names = sorted(by_name, key=lambda name: -(by_name[name].excess or 0))
        worst = by_name[names[0]]
        labels = {n: " ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names}
        same = [labels[name] for name in names if by_name[name] == worst]
        others = [labels[name] for name in names if by_name[name] != worst]
        text = f"{listed(same)}: {worst}" + f"; likewise {listed(others)}" * bool(others)
        found.append(worst if names == [None] else reworded(worst, text, names))
    return found


def worst_of_each(notes: Iterable[Note]) -> list[Note]:
    """One note for each cause, with the text of its worst case."""
    worst: dict[object, Note] = {}
    for note in notes:
        if (note.excess or 0) > (worst.setdefault(_cause(note), note).excess or 0):
            worst[_cause(note)] = note
    return list(worst.values())


def _cause(note: Note) -> object:
    return note.code if note.excess is not None else (note.code, str(note))


_Collector = tuple[list[Note], set[str], frozenset[str]]
"""The notes, their texts, and the codes that raise no warning."""
_COLLECTORS: ContextVar[tuple[_Collector, ...]] = ContextVar("collectors", default=())


@contextmanager
def collect_notes(silence: bool | str | Iterable[str] = ()) -> Iterator[list[Note]]:
    """Gather the notes of everything that runs in the block, each once.

    Args:
        silence: Codes that are collected without a StudyWarning; True for all.

    Yields:
        The list to which the notes are added.

    >>> from pandapower_dtr import Limits
    >>> with collect_notes(silence="implausible_value") as notes:
    ...     limits = Limits(hot_spot_c=230)
    >>> notes[0].code, notes[0].severity
    ('implausible_value', 'warning')
    """
    if isinstance(silence, bool):
        codes = frozenset(SEVERITY_OF if silence else ())
    else:
        given = [silence] if isinstance(silence, str) else silence
        codes = frozenset(check_choice("a note's code", code, tuple(SEVERITY_OF)) for code in given)
    notes: list[Note] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), (notes, set(), codes)))
    try:
        yield notes
    finally:
        _COLLECTORS.reset(token)


def report(*notes: Note | None) -> None:
    """Pass notes to the collectors, and raise a StudyWarning for each that is no assumption."""
    heard = warnings_among(note for note in notes if note is not None and _passes_collectors(note))
    if rest := heard[_MOST_LISTED:]:  # thousands of warnings would hide each other
        heard[_MOST_LISTED:] = [Note("more_notes", listed(rest, separator="; "))]
    for note in heard:
        warnings.warn(StudyWarning(note), stacklevel=_level_of_caller())


def _passes_collectors(note: Note) -> bool:
    for notes, texts, silenced in reversed(_COLLECTORS.get()):
        if note in texts:
            return False
        texts.add(note)
        notes.append(note)
        if note.code in silenced:
            return False
    return True


def _level_of_caller() -> int:
    """The stack level of the first frame outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("pandapower_dtr", "contextlib", "dataclasses")
    ):
        frame, level = frame.f_back, level + 1
    return level
