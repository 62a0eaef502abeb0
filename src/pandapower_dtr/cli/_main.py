"""Running a command: what goes to which stream, and the exit code."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib import import_module
from typing import Any

from .._errors import InfeasibleError, InputError, SolverError, StudyWarning
from .._note_codes import NOT_MODELLED
from .._notes import Note, collect_notes, report, reworded
from ._console import Answer, as_json, as_text, in_command_words, tell
from ._option import Command
from ._parser import build_parser, parse
from ._paths import check_outputs

WRONG_INPUT, INFEASIBLE, SOLVER_FAILED, INTERRUPTED, PIPE_CLOSED = 2, 3, 4, 130, 141
_LONGEST_HOLD_S = 10.0
_NOT_AS_TEXT = ("warnings", "note_details", "error")
_CODES = ((InfeasibleError, INFEASIBLE), (SolverError, SOLVER_FAILED), (InputError, WRONG_INPUT))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default that of this process, and return its exit code."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # not every console can show every name
    held = _HeldWarnings()
    try:
        if not arguments:
            build_parser().print_help(sys.stderr)
            return WRONG_INPUT
        answer, code = _answer(arguments, held)
        if "--json" in arguments:
            print(as_json(answer), flush=True)
        elif text := as_text({k: v for k, v in answer.items() if k not in _NOT_AS_TEXT}):
            print(text, flush=True)
        held.release()
        if "error" in answer:
            tell(f"error: {answer['error']}")
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python would otherwise complain as it flushes the stream on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    finally:
        held.release()
    return code


class _HeldWarnings:
    """Warnings follow the answer, so that it comes first. A long run shows them while it works."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._shown, self._holding, self._lock = 0, True, threading.Lock()
        self._timer = threading.Timer(_LONGEST_HOLD_S, self.release)
        self._timer.daemon = True
        self._timer.start()

    def add(self, text: str) -> None:
        if text not in self.texts:
            self.texts.append(text)
        if not self._holding:
            self.release()

    def release(self) -> None:
        self._timer.cancel()
        with self._lock:
            self._holding, waiting = False, self.texts[self._shown :]
            self._shown += len(waiting)
            for text in waiting:
                tell(f"warning: {text}")


def _answer(arguments: Sequence[str], held: _HeldWarnings) -> tuple[Answer, int]:
    given: dict[str, Any] = {}
    notes: list[Note] = []
    answer: Answer = {}
    code = 0
    try:
        command, given = parse(arguments)
        check_outputs(command, given)
        module, function = command.function.split(".")
        silenced, given = given.get("silence", ()), _Tracked(given)
        with _plain_warnings(held), collect_notes(silenced) as notes, _printing_to_stderr():
            given |= {"warnings": held.texts, "notes": notes}
            import_module(f"{__package__}.inputs._unit_figures").settle_units(command, given)
            answer = getattr(import_module(f"{__package__}.answers.{module}"), function)(given)
            if "error" not in answer:
                _account_for_options(command, given, answer, notes)
        if "error" in answer:  # it failed, but has a part of its answer
            raise answer.pop("error")
    except (InputError, SolverError) as error:
        message, code = str(error), next(c for kind, c in _CODES if isinstance(error, kind))
    except MemoryError:
        message, code = "out of memory; take a shorter period", SOLVER_FAILED
    except KeyboardInterrupt:
        resume = "; the same command resumes from its checkpoint" * ("checkpoint" in given)
        message, code = f"interrupted{resume}", INTERRUPTED
    details = [reworded(note, in_command_words(note)).to_dict() for note in notes]
    answer |= {"read": given.get("read", []), "warnings": held.texts, "note_details": details}
    return answer | ({"error": in_command_words(message)} if code else {}), code


class _Tracked(dict[str, Any]):
    """The options, with the names of those that the command has looked up."""

    def __init__(self, given: dict[str, Any]) -> None:
        super().__init__(given)
        self.unread = set(given)

    def __getitem__(self, name: str) -> Any:
        self.unread.discard(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def pop(self, name: str, *default: Any) -> Any:
        self.unread.discard(name)
        return super().pop(name, *default)


def _account_for_options(command: Command, given: Any, answer: Answer, notes: list[Note]) -> None:
    """Warn of each option that had no effect, and say in the answer if any input was left out."""
    for name, option in command.options.items():
        if name in given.unread:
            report(Note("unused_option", f"{option.flag} has no effect here", [option.flag]))
    if "answer" in answer and any(note.severity == NOT_MODELLED for note in notes):
        answer["answer"].append("This answer leaves out some of the input; see the warnings.")


@contextmanager
def _plain_warnings(held: _HeldWarnings) -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        held.add(in_command_words(str(message)))

    with warnings.catch_warnings():
        for meant_for_programmers in (DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", meant_for_programmers)
        warnings.simplefilter("always", StudyWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep stdout for the answer, whatever a library or a solver's compiled code prints."""
    sys.stdout.flush()
    original = None
    with suppress(OSError):
        original = os.dup(1)
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if original is not None:
            os.dup2(original, 1)
            os.close(original)
