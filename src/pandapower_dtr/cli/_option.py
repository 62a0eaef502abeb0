"""An option, described once for the command line and for study files."""

import math
import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, TypeAlias

from .._errors import InputError, check_choice
from ..io.tables._options import flag_of

Kind: TypeAlias = Literal[
    "text", "number", "whole", "switch", "input", "output", "ambient", "profiles", "numbers",
    "time", "outage", "trip", "ratings", "name", "number_or_name",
]  # fmt: skip
_METAVARS = {
    "number": "X",
    "whole": "N",
    "input": "FILE",
    "output": "PATH",
    "ambient": "FILE_OR_C",
    "profiles": "[NAME=]PATH",
    "numbers": "NAME=X",
    "trip": "TABLE,INDEX",
    "ratings": "X[/X...]",
    "number_or_name": "X_OR_COLUMN",
}


@dataclass(frozen=True)
class Option:
    """``name`` is the library's keyword and the study file's key; ``help`` None hides the flag.

    Attributes:
        words: For text, all that it may be; for a number or a switch, what it may be instead; for
            a name, some that it may be; for an output, its suffixes.
        many: It may be given several times, and gives a list.
        optional: For an argument: it may be left out.
        stands_for: The option in p.u. that this one gives in the unit that ends its name.
    """

    name: str
    help: str | None
    kind: Kind = "text"
    words: tuple[str, ...] = ()
    many: bool = False
    optional: bool = False
    stands_for: str | None = None

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def metavar(self) -> str:
        return _METAVARS.get(self.kind, self.name.rpartition("_")[2].upper())

    def value(self, given: object, shown_as: str, folder: Path) -> Any:
        """What was typed or written, checked. Paths are taken from ``folder``."""
        if not self.many:
            return self._single(given, shown_as, folder)
        items = given if isinstance(given, list) else [given]
        if not items:
            raise InputError(f"{shown_as} is an empty list; give a value, or leave it out")
        return [self._single(item, shown_as, folder) for item in items]

    def _single(self, given: object, shown_as: str, folder: Path) -> Any:
        if self.kind == "switch":
            if not isinstance(given, bool) and given not in self.words:
                wanted = " or ".join(["true", "false", *(f'"{word}"' for word in self.words)])
                raise InputError(f"{shown_as} must be {wanted}, not {given!r}")
            return given
        if self.kind == "ratings" and isinstance(given, list):
            given = "/".join(map(str, given))
        if isinstance(given, bool | list | dict):
            raise InputError(f"{shown_as} takes a single number or text, not {given!r}")
        text = str(given)
        name, equals, value = text.partition("=")
        match self.kind:
            case "text":
                spelled = text.replace("+", "_plus").replace("-", "_")
                return check_choice(shown_as, spelled, self.words) if self.words else text
            case "number" | "whole":
                return self._number(text, shown_as)
            case "ratings":
                return tuple(self._number(part, shown_as) for part in text.split("/"))
            case "name":
                return text
            case "number_or_name":
                return text if as_number(text) is None else float(text)
            case "ambient" if as_number(text) is not None:
                return float(text)
            case "time":
                return _iso_time(text, shown_as)
            case "outage" | "trip":
                table, *rest = (part.strip() for part in text.split(","))
                form = "TABLE,INDEX" + "[,START[,END]]" * (self.kind == "outage")
                if not 1 <= len(rest) <= form.count(",") or not rest[0].isdecimal():
                    raise InputError(f"{shown_as} takes {form}, not {text!r}")
                return (
                    table,
                    int(rest[0]),
                    *(_iso_time(t, shown_as) if t else None for t in rest[1:]),
                )
            case "numbers":
                if not equals:
                    raise InputError(f"{shown_as} takes NAME=NUMBER, not {text!r}")
                return name.strip(), self._number(value, f"{shown_as} {name}")
            case "profiles":
                if equals and not os.path.exists(_path(text, shown_as, folder)):  # noqa: PTH110
                    return name, _path(value, shown_as, folder)
                return None, _path(text, shown_as, folder)
        return _path(text, shown_as, folder)

    def _number(self, text: str, shown_as: str) -> float | str | None:
        if (word := text.strip().lower()) in self.words:
            return None if word == "none" else word
        number = as_number(text)
        if number is None or (self.kind == "whole" and number != int(number)):
            wanted = ["a whole number" if self.kind == "whole" else "a number", *self.words]
            raise InputError(f"{shown_as} must be {' or '.join(wanted)}, not {text!r}")
        return int(number) if self.kind == "whole" else number


def in_any_unit(name: str, text: str) -> tuple[Option, ...]:
    """An option for a loading in p.u., and the same in kVA, MVA and amperes."""
    stem = name.removesuffix("_pu")
    others = [Option(f"{stem}_{u}", None, "number", stands_for=name) for u in ("kva", "mva", "a")]
    flags = ", ".join(other.flag for other in others)
    return Option(name, f"{text}, in p.u.; or {flags}", "number"), *others


def as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _iso_time(text: str, shown_as: str) -> str:
    """pandas would guess at 01/02/2025, so only ISO 8601 is accepted."""
    try:
        return str(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(f"{shown_as}: write {text} like 2025-07-01 or 2025-07-01 18:00") from None


def _path(text: str, shown_as: str, folder: Path) -> Path:
    if not text.strip() or min(text) < " ":
        raise InputError(
            f"{shown_as} must be a path, not {text!r}; in a study file write / for \\, or put the "
            "path in single quotes"
        )
    try:
        os.fsencode(text)
    except UnicodeError:
        raise InputError(f"{shown_as}: {text!r} needs a UTF-8 locale; set PYTHONUTF8=1") from None
    return folder / os.path.expanduser(text)  # noqa: PTH111 (Path's raises for an unknown user)


@dataclass(frozen=True)
class Command:
    """``function`` is "module.name" in answers/; it takes the options that were given.

    ``common`` names the options that most runs need, which are all that ``--help`` explains.
    """

    function: str
    summary: str
    examples: tuple[str, ...]
    arguments: tuple[Option, ...]
    groups: dict[str, tuple[Option, ...]]
    common: str = ""

    @property
    def options(self) -> dict[str, Option]:
        every = [*self.arguments, *(option for group in self.groups.values() for option in group)]
        return {option.name: option for option in every}
