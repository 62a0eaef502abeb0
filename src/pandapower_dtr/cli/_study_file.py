"""A study in one TOML file: ``command``, and that command's options as keys."""

import codecs
import difflib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._errors import InputError, check_choice
from .._toml import parse_toml
from ._commands import COMMANDS
from ._option import Command

MAX_STUDY_BYTES = 1_000_000


def suggestion(wrong: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(wrong, list(known), 1, 0.7)
    return f" (did you mean {near[0]}?)" if near else ""


def read_study(path: Path) -> tuple[Command, dict[str, Any]]:
    """Paths in the file are relative to its folder, so it runs alike from anywhere."""
    content: dict[str, Any] = {}
    for key, value in _parse(path).items():
        name = key.strip().lower().replace("-", "_")
        if name in content:
            raise InputError(f"{path.name} gives {name} twice")
        content[name] = value
    if "command" not in content:
        raise InputError(f'{path.name} must name a command before any [table]: command = "compare"')
    chosen = check_choice(f"{path.name}: command", content.pop("command"), tuple(COMMANDS))
    command, given = COMMANDS[chosen], {}
    options = command.options
    for name, value in content.items():
        if name not in options:
            raise InputError(
                f"{path.name}: {chosen} has no key {name}{suggestion(name, options)}; the keys are "
                f"the options in pandapower-dtr {chosen} --help-all"
            )
        if isinstance(value, dict) and options[name].kind in ("profiles", "numbers"):
            value = list(_assignments(value))
            if stray := next((k for k in content[name] if k in options), None):
                raise InputError(f"{path.name}: move {stray} above the line [{name}]")
        given[name] = options[name].value(value, f"{path.name}: {name}", path.parent)
    for argument in command.arguments:
        if argument.name not in given and not argument.optional:
            raise InputError(f"{path.name} lacks the key {argument.name}: {argument.help}")
    return command, given


def _assignments(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """A table as the NAME=VALUE of the command line. TOML reads load.p_mw as a nested table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={value}"


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > MAX_STUDY_BYTES:
        raise InputError(f"{path.name} is too large: a study has at most {MAX_STUDY_BYTES:,} bytes")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
        return parse_toml(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path.name}, line {line}: save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        hint = "; in a path write / for \\, or use single quotes" if "\\" in text else ""
        raise InputError(f"{path.name} is not valid TOML: {error}{hint}") from error
