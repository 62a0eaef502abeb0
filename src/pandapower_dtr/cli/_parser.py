"""Parsing a command line or a study file, and the help."""

import argparse
import codecs
import difflib
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from .._errors import InputError, check_choice
from .._toml import parse_toml
from ._commands import COMMANDS
from ._option import Command, Option

PROGRAM = "pandapower-dtr"
_WIDTH = 79
_RUN = Command(
    "",
    "Run a study that is written down in a TOML file.",
    ("study.toml", "study.toml --json"),
    (Option("study", 'a file with command = "..." and that command\'s options as keys', "input"),),
    {},
)
_EXIT_CODES = "exit codes: 0 done, 2 wrong input, 3 infeasible, 4 solver failure, 130 interrupted"
MAX_STUDY_BYTES = 1_000_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _examples(lines: Sequence[str]) -> str:
    return "examples:\n" + "\n".join(f"  {PROGRAM} {line}".rstrip() for line in lines)


def build_parser(*, brief: bool = False) -> argparse.ArgumentParser:
    """With ``brief`` help, options that few runs need are only listed by name."""
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    first = ["demo", f"simulate {COMMANDS['simulate'].examples[0]}", "dispatch --help"]
    parser = _Parser(
        PROGRAM,
        description="Dynamic and lifetime-aware transformer ratings, from your own files.",
        epilog=f"{_examples(first)}\n\n{_EXIT_CODES}",
        **style,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {version(PROGRAM)}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name, command in {**COMMANDS, "run": _RUN}.items():
        examples = _examples([f"{name} {line}" for line in command.examples])
        usage = [f"[{a.name.upper()}]" if a.optional else a.name.upper() for a in command.arguments]
        common = command.common.split() if brief else []
        own = commands.add_parser(
            name,
            help=command.summary,
            usage=" ".join([PROGRAM, name, *usage, "[options]"]),
            description=f"{command.summary}\n\n{examples}",
            epilog=_other_options(command) if common else None,
            add_help=False,
            **style,
        )
        for each in command.arguments:
            count = "?" if each.optional else None
            own.add_argument(each.name, nargs=count, metavar=each.name.upper(), help=each.help)
        needed = own.add_argument_group("most runs need")
        for each in map(command.options.__getitem__, common):
            _add(needed, each)
        for title, options in command.groups.items():
            group = own.add_argument_group(title)
            for option in options:
                if option.name not in common:
                    _add(group, replace(option, help=None) if common else option)
        always = own.add_argument_group("every command takes")
        always.add_argument("--json", action="store_true", help="print one JSON object")
        always.add_argument("--quiet", action="store_true", help="show no progress")
        always.add_argument(
            "--silence", action="append", metavar="CODE", help="give no warning of this code"
        )
        always.add_argument("-h", "--help", action="help", help="show this help")
        always.add_argument("--help-all", action="help", help="explain every option")
    return parser


def _other_options(command: Command) -> str:
    lines = ["other options, which --help-all explains:"]
    for title, options in command.groups.items():
        if flags := [o.flag for o in options if o.help and o.name not in command.common.split()]:
            text = f"{title.partition(' (')[0]}: {' '.join(flags)}"
            indents: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "    "}
            lines += textwrap.wrap(text, _WIDTH, break_on_hyphens=False, **indents)
    return "\n".join(lines)


def _add(group: Any, option: Option) -> None:
    group.add_argument(option.flag, **_described(option))
    for word in option.words if option.kind == "switch" else ():
        hidden: dict[str, Any] = {"dest": option.name, "help": argparse.SUPPRESS}
        group.add_argument(f"{option.flag}={word}", action="store_const", const=word, **hidden)


def _described(option: Option) -> dict[str, Any]:
    if option.kind == "switch":
        return {"action": argparse.BooleanOptionalAction, "help": option.help or argparse.SUPPRESS}
    listed = option.kind in ("text", "name") and option.words
    choices = f" ({', '.join(option.words)})" if listed else ""
    text = f"{option.help}{choices}{'; may be repeated' * option.many}"
    return {
        "action": "append" if option.many else "store",
        "metavar": option.metavar,
        "help": text if option.help else argparse.SUPPRESS,
    }


def parse(arguments: Sequence[str]) -> tuple[Command, dict[str, Any]]:
    """The command to run, and the options that were given for it."""
    parser = build_parser(brief="--help-all" not in arguments)
    parsed, unknown = parser.parse_known_args(_with_values_attached(arguments))
    if parsed.command is None:
        parser.error(f"unknown option {unknown[0]}" if unknown else "name a command, such as demo")
    command = COMMANDS.get(parsed.command, _RUN)
    if unknown:
        own = (option.flag for option in command.options.values() if option.flag != unknown[0])
        flags = ["--json", "--quiet", "--silence", *own]
        raise InputError(
            f"{parsed.command} does not take {unknown[0]}{suggestion(unknown[0], flags)}; "
            f"see {PROGRAM} {parsed.command} --help"
        )
    given = {
        name: option.value(typed, name if option in command.arguments else option.flag, Path())
        for name, option in command.options.items()
        if (typed := getattr(parsed, name)) is not None
    }
    if command is _RUN:
        command, given = read_study(given["study"])
    return command, given | {
        "progress": not parsed.quiet,
        "read": [],
        "silence": parsed.silence or (),
    }


def _with_values_attached(arguments: Sequence[str]) -> list[str]:
    """Without =, argparse takes -05:00 for a flag, and the word after a switch for an argument."""
    options = [option for command in COMMANDS.values() for option in command.options.values()]
    valued = {o.flag for o in options if o.kind != "switch"}
    worded = {(o.flag, word) for o in options if o.kind == "switch" for word in o.words}
    joined: list[str] = []
    for argument in arguments:
        last = joined[-1] if joined else ""
        if (last in valued and re.match(r"-\d", argument)) or (last, argument) in worded:
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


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
