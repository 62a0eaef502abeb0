"""A spec as a small TOML file; docs/specs.md describes it."""

import codecs
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..._errors import InputError, check_number
from ..._files import atomic_path
from ..._plausible import rated_current_a
from ..._toml import parse_toml
from .._models import AnySpec
from ._cooling_plate import nameplate_ratings
from ._flat_form import flat_spec, spec_from_flat

_Made = TypeVar("_Made")
_FORMAT, FORMAT_VERSION = "spec_format", 1
_MOST_BYTES = 1_000_000
_PLATE = ("rated_mva", "rated_kv", "rated_a")


def save_spec(
    spec: AnySpec,
    path: str | os.PathLike[str],
    *,
    rated_mva: float | None = None,
    rated_kv: float | None = None,
    rated_a: float | None = None,
) -> Path:
    """Write any spec to a TOML file, which ``read_spec`` reads back exactly.

    The three ratings say what 1 p.u. is, for the command line.

    Args:
        spec: The transformer's thermal parameters.
        path: The file, such as ``T1.toml``.
        rated_mva: Rated power, in MVA.
        rated_kv: Rated voltage, in kV.
        rated_a: Rated current, in A.

    Returns:
        The path of the file.
    """
    given = zip(_PLATE, (rated_mva, rated_kv, rated_a), strict=True)
    plate = {key: check_number(key, value, above=0) for key, value in given if value is not None}
    _check_plate(plate)
    values = {_FORMAT: FORMAT_VERSION, **plate, **flat_spec(spec)}
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in values.items()]
    with atomic_path(path) as scratch:
        scratch.write_text("".join(["# A thermal spec for pandapower-dtr\n", *lines]), "utf-8")
    return Path(path).expanduser()


def read_spec(path: str | os.PathLike[str]) -> AnySpec:
    """Read a spec from a TOML file.

    Args:
        path: A file that holds a saved spec, a preset with changes, a nameplate or a test report.

    Returns:
        The spec, of the kind that the file describes.
    """
    return _read(path, spec_from_flat)[0]


def read_plate(path: str | os.PathLike[str]) -> dict[str, float]:
    """Those of rated_mva, rated_kv and rated_a that a spec file states or implies."""
    return _read(path, dict)[1]


def _read(path: object, make: Callable[[dict[str, Any]], _Made]) -> tuple[_Made, dict[str, float]]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_spec takes a path, not {type(path).__name__}", column="path")
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    try:
        values = _values(content)
        version = check_number(_FORMAT, values.pop(_FORMAT, FORMAT_VERSION))
        if version != FORMAT_VERSION:
            raise InputError(
                f"{_FORMAT} is {version:g}, and this release reads {FORMAT_VERSION}; upgrade "
                "pandapower-dtr",
                column=_FORMAT,
            )
        plate = _take_plate(values)
        return make(values), plate
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}", column=error.column) from None


def _take_plate(values: dict[str, Any]) -> dict[str, float]:
    """Remove the keys that say what 1 p.u. is; for a nameplate that is its ``base_mva`` too."""
    plate = {key: check_number(key, values.pop(key), above=0) for key in _PLATE if key in values}
    if "cooling" in values and values.get("kind") != "bottom_oil":
        stated = nameplate_ratings(values["cooling"], values.get("ratings_mva"))
        base = values.get("base_mva", plate.get("rated_mva", max(stated, default=None)))
        if base is not None:
            base = values["base_mva"] = check_number("base_mva", base, above=0)
            if plate.setdefault("rated_mva", base) != base:
                raise InputError("rated_mva and base_mva differ; give one", column="base_mva")
    _check_plate(plate)
    return plate


def _check_plate(plate: dict[str, float]) -> None:
    rated_current_a(1000 * plate.get("rated_mva", 0), plate.get("rated_kv"), plate.get("rated_a"))


def _values(content: bytes) -> dict[str, Any]:
    if len(content) > _MOST_BYTES:
        raise InputError("it is too large for a spec file")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Keys and values are ASCII, so a legacy code page can only garble a comment.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    text = text.replace("\xa0", " ").replace("“", '"').replace("”", '"').rstrip("\x1a")
    try:
        document = parse_toml("\n".join(text.splitlines()))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is not TOML: {error}; write one key = value on each line, with text in quotes "
            "and numbers with a decimal point and no unit"
        ) from None
    values: dict[str, Any] = {}
    for key, value in document.items():
        # A table [stage1] stands for the keys stage1_...
        is_stage = key.startswith("stage") and isinstance(value, dict)
        own = {f"{key}_{k}": v for k, v in value.items()} if is_stage else {key: value}
        for twice in own.keys() & values.keys():
            raise InputError(f"{twice} is given twice", column=twice)
        values |= own
    return values
