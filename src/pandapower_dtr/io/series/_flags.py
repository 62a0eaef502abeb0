"""Reading options as flags of a script."""

import inspect
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..tables._options import FLAGS, WEATHER_FILE, flag_of

_TYPES: dict[str, Any] = {"text": str, "number": float, "whole": int}


def parse_reading_flags(
    parser: ArgumentParser,
    names: Iterable[str] | Callable[..., object],
    argv: Sequence[str] | None = None,
) -> Namespace:
    """Parse a script's arguments, and add flags for reading a file to its parser.

    These flags must be spelled in full, so that short forms of the script's own flags stay
    unambiguous.

    Args:
        parser: The script's parser.
        names: A reader such as ``read_loading``, to add a flag for each of its options. Or the
            names of some options, whose values are then text, or None if absent.
        argv: The arguments; by default those of the command line.

    Returns:
        The parsed arguments. For a reader, their ``reading`` holds the options that were given, to
        pass on as keywords. ``rated_kva`` is left to the script.

    >>> from pandapower_dtr import read_loading
    >>> parser = ArgumentParser()
    >>> _ = parser.add_argument("--days", type=int)
    >>> parse_reading_flags(parser, ["date_order"], ["--da", "2", "--date-order", "dmy"])
    Namespace(date_order='dmy', days=2)
    >>> parse_reading_flags(parser, read_loading, ["--power-factor", "0.9"]).reading
    {'power_factor': 0.9}
    """
    wanted = _keywords(names) if callable(names) else list(names)
    reader, flags = ArgumentParser(parser.prog, add_help=False, allow_abbrev=False), []
    for name in wanted:
        flag, how = flag_of(name), dict[str, Any]()
        if callable(names):
            if _is_taken(flag, parser, sys.argv[1:] if argv is None else argv):
                continue
            if declared := FLAGS.get(name) or FLAGS.get(name.removeprefix("ambient_")):
                how = {"type": _TYPES[declared.kind], "action": "append" if declared.many else None}
        reader.add_argument(flag, **how)
        flags.append(flag)
    listed = f"For reading files (see docs/files.md): {', '.join(flags)}."
    parser.epilog = f"{parser.epilog} {listed}" if parser.epilog else listed
    found, rest = reader.parse_known_args(argv)
    found = parser.parse_args(rest, found)
    if callable(names):
        found.reading = {n: v for n in wanted if (v := getattr(found, n, None)) is not None}
    return found


def _is_taken(flag: str, parser: ArgumentParser, argv: Sequence[str]) -> bool:
    """Whether the script has this flag, or it stands for a longer one that is not given besides."""
    own = [name for name in parser._option_string_actions if name.startswith(flag)]
    others = {word.partition("=")[0] for word in argv if word.startswith("--")} - {flag, "--"}
    if flag == "--rated-kv" and "--rated-a" in others:
        return flag in own
    return flag in own or any(not name.startswith(tuple(others)) for name in own)


def _keywords(reader: Callable[..., object]) -> list[str]:
    own = [
        name
        for name, parameter in inspect.signature(reader).parameters.items()
        if parameter.default is None and name not in ("rated_kva", "columns")
    ]
    return [*own, *WEATHER_FILE.own, *(WEATHER_FILE.keywords if "ambient" in own else ())]
