"""Flags, reading and saving for a study script, so that the script can be about its method."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import InputError, SolverError, check_choice
from .._public import public
from ..io.series._flags import parse_reading_flags
from ..io.series._read import ambient_on, read_ambient, read_loading, read_series
from ..io.tables._options import FLAGS, WEATHER_FILE, flag_of
from ._groups import PRESET


def _number_or_path(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _delay_and_share(text: str) -> tuple[float, float]:
    delay, share = text.split(":")
    return float(delay), float(share)


def _read_profiles(
    *files: Any,
    match_by: str | None = None,
    ambient: object = None,
    ambient_column: str | None = None,
    ambient_unit: str | None = None,
    **options: Any,
) -> Any:
    """``read_profiles``, with a signature that brings the flags of a weather file along."""
    from ..io.nets._profile_files import read_profiles

    own = {name: value for name, value in options.items() if name not in WEATHER_FILE.keywords}
    return read_profiles(*files, match_by=match_by, **own)


_READERS: dict[str, Callable[..., Any]] = {
    "loading": read_loading,
    "ambient": read_ambient,
    "series": read_series,
    "profiles": _read_profiles,
}
_COMMON: dict[str, tuple[str, Callable[[str], object]]] = {
    **{name: (flag.help, str if flag.kind == "text" else float) for name, flag in FLAGS.items()},
    **{option.name: (" or ".join(option.words), str) for option in PRESET},
    "gaps": (f"{FLAGS['gaps'].help}: {' or '.join(FLAGS['gaps'].words)}", str),
    "ambient": ("°C or a weather file", _number_or_path),
    "loading": ("current limit in p.u.", float),
    "hot_spot": ("hot-spot limit in °C", float),
    "top_oil": ("top-oil limit in °C", float),
    "ageing_rate": ("limit of the mean ageing rate", float),
    "flexible": ("the share of the load that may wait so long, as HOURS:SHARE", _delay_and_share),
    "days": ("use only this many days", int),
    "first_day": ("the day to begin with, counted from 0", int),
}


@public
class StudyScript:
    """The command line of a script such as those in ``studies/``.

    Args:
        description: The text for ``--help``.
        out: The default of ``--out``, the folder that ``save`` writes to.
        reads: "loading", "ambient", "series" or "profiles". It selects the ``read_`` function that
            ``read`` calls, and adds the flags for that function's options.
    """

    def __init__(self, description: str | None, out: str | None, reads: str | None = None) -> None:
        self._parser, self._options = ArgumentParser(description=description), Namespace()
        self._reader = reads and _READERS[check_choice("reads", reads, tuple(_READERS))]
        self.add("--out", out, "the folder for results", type=Path)

    def add(self, flag: str, default: object = None, text: str = "", **more: Any) -> None:
        """Add a flag.

        Args:
            flag: Its name, such as "--mva".
            default: Its default, which also gives its type. With None it is an optional file.
            text: Its help.
            **more: Further arguments of argparse's ``add_argument``.
        """
        if isinstance(default, bool):
            more.setdefault("action", "store_true")
        elif default is not None:
            values = default if isinstance(default, list) else [default]
            more = {"type": type(values[0]), "nargs": "+" if values is default else None} | more
            text += f" (default: {' '.join(map(str, values))})"
        elif not flag.startswith("-"):
            more.setdefault("nargs", "?")
        self._parser.add_argument(flag, default=default, help=text.replace("%", "%%"), **more)

    def add_common(self, *names: str, **defaults: object) -> None:
        """Add flags that studies share.

        They are the readers' options, and ``ambient``, ``preset``, ``paper``, ``loading``,
        ``hot_spot``, ``top_oil``, ``ageing_rate``, ``flexible``, ``days`` and ``first_day``.

        Args:
            *names: Flags without a default.
            **defaults: Flags with their defaults.
        """
        for name, default in (dict.fromkeys(names) | defaults).items():
            text, kind = _COMMON[check_choice("a common flag", name, tuple(_COMMON))]
            self.add(flag_of(name), default, text, type=kind)

    def run(self, main: Callable[[Namespace], object]) -> None:
        """Parse the command line and run the script. Wrong input gives a message, not a traceback.

        Args:
            main: The function to call with the parsed flags.
        """
        parser, reader = self._parser, self._reader
        self._options = parse_reading_flags(parser, reader) if reader else parser.parse_args()
        given = vars(self._options)
        for name in ("rated_kva", "rated_mva"):
            if given.get("file") and not given.get(name, True):
                parser.error(f"a file needs {flag_of(name)}")
        for name, least in {"days": 1, "hours": 1, "first_day": 0}.items():
            if given.get(name) is not None and given[name] < least:
                parser.error(f"{flag_of(name)} must be at least {least}")
        try:
            main(self._options)
        except (InputError, SolverError, OSError) as error:
            sys.exit(f"error: {error}")

    def read(self, *arguments: object, **changes: object) -> Any:
        """Call the reader with its flags, and print which columns it took.

        Args:
            *arguments: The reader's positional arguments, such as the file.
            **changes: Options in place of the flags.

        Returns:
            The reader's result.
        """
        if not self._reader:
            raise InputError("the script was made without reads=, so it has no reader")
        return self._announced(self._reader(*arguments, **self._options.reading | changes))

    def read_weather(self, source: str | float, times: pd.DatetimeIndex | None = None) -> Any:
        """Read the ambient from a second file.

        Args:
            source: The file, or a temperature in °C, which is returned as it is.
            times: The steps over which to average it; by default it keeps its own.

        Returns:
            The ambient in °C.
        """
        if not isinstance(source, str):
            return source
        given = self._options.reading
        options = WEATHER_FILE.options(given) | {"ambient_unit": given.get("ambient_unit")}
        try:
            with WEATHER_FILE.naming_its_options():
                air = self._announced(read_ambient(source, given.get("ambient_column"), **options))
        except InputError as error:
            error.args = (str(error).replace("(--column", "(--ambient-column"),)
            raise
        return air if times is None else pd.Series(ambient_on(times, air), times)

    def period(self, data: Any) -> Any:
        """Select the rows that ``--first-day`` and ``--days`` ask for.

        Args:
            data: A Series or DataFrame.

        Returns:
            Those rows.
        """
        first, days = (getattr(self._options, name, None) for name in ("first_day", "days"))
        day = (data.index - data.index[0]).days - (first or 0)
        if day[-1] < 0:
            raise InputError(f"--first-day is {first}; the last day is {day[-1] + first}")
        return data[(day >= 0) & (day < (days or day[-1] + 1))]

    def each(
        self, run: Callable[[Any, bool], Any], cases: Sequence[Any], *, parallel: bool = True
    ) -> list[Any]:
        """Run a function for each of several cases.

        Args:
            run: Called as ``run(case, shown)``. ``shown`` is true for one case at a time, which may
                draw a progress bar.
            cases: This process takes them from the end, so put the slowest last.
            parallel: Whether to use all cores.

        Returns:
            The results, in the order of the cases.
        """
        from .._processes import side_by_side, worker_count

        tasks = [partial(run, case) for case in cases]
        return [result() for result in side_by_side(tasks, worker_count(None) if parallel else 1)]

    def save(self, files: Mapping[str, Any], float_format: str | None = None) -> None:
        """Write tables as CSV, and figures, into the folder of ``--out``.

        Args:
            files: The tables and figures, by file name.
            float_format: The format of the numbers, as for pandas.
        """
        for name, content in files.items():
            path = self._options.out / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, pd.DataFrame | pd.Series):
                numbered = content.index.dtype.kind == "i" and content.index.name is None
                content.to_csv(path, index=not numbered, float_format=float_format)
            else:
                content.savefig(path, dpi=130)
        self._say(f"Tables and plots are in {self._options.out}")

    def _announced(self, data: Any) -> Any:
        parts = data.values() if isinstance(data, dict) else [data]
        for source in dict.fromkeys(p.attrs["source"] for p in parts if "source" in p.attrs):
            self._say(source)
        return data

    def _say(self, text: str) -> None:
        """With a flag ``--json``, stdout is kept for the JSON."""
        print(text, file=sys.stderr if getattr(self._options, "json", False) else sys.stdout)
