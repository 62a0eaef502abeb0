"""Saving and loading results: a zip archive of JSON and Parquet, described in docs/results.md."""

import copy
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from ..._errors import InputError
from ..._files import atomic_path
from ..._notes import Note, report
from ...grid._tables import Net, numbers, require_net
from ...grid._thermal_columns import TRANSFORMER_TABLES
from ...grid.flow._unit_trips import UNIT_TRIP_TABLES
from ...optimise._compare import Results, named_results
from ...optimise._result import DispatchResult
from ..nets._vetting import load_json, vet_json
from ..tables._options import FilePath
from ..tables._source import existing_file, refuse_over
from ._parquet_frames import decode_frame, encode_frame, unpacked_bytes
from ._plain import from_plain, to_plain
from ._spreadsheets import safe_names

FORMAT, FORMAT_VERSION = "pandapower-dtr result", 3
"""A result is written in the lowest version that has all its parts."""
_PARTS_OF_1 = (
    "tables", "steps", "transformers", "violations", "net", "settings", "input_hashes", "versions",
    "notes", "complete",
)  # fmt: skip
MAX_UNPACKED_BYTES, MAX_JSON_BYTES, MAX_MEMBERS = 16_000_000_000, 500_000_000, 100_000
_MANIFEST = "manifest.json"


def save_result(results: Results, path: FilePath) -> Path:
    """Save results to one file, from which ``load_result`` restores them exactly.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.
        path: The file, such as ``study.zip``.

    Returns:
        The path of the file.
    """
    named = named_results(results)
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        writer = _Writer(archive)
        folders = safe_names(map(str, named), 60)
        manifest = {
            "format": FORMAT,
            "format_version": max(map(_least_version, named.values())),
            "comparison": not isinstance(results, DispatchResult),
            "results": [
                {"name": to_plain(name), **writer.result(result, folder)}
                for folder, (name, result) in zip(folders, named.items(), strict=True)
            ],
        }
        writer.add(_MANIFEST, json.dumps(manifest, allow_nan=False).encode())
        # What could not be loaded again must not look saved.
        refuse_over(Path(path), len(archive.filelist), MAX_MEMBERS, "parts")
        refuse_over(Path(path), writer.unpacked, MAX_UNPACKED_BYTES, "bytes unpacked")
    return Path(path).expanduser()


def load_result(path: FilePath) -> Any:
    """Load results that ``save_result`` has written. No code in the file is run.

    Args:
        path: The file.

    Returns:
        A DispatchResult, or a dict of them if a dict was saved.
    """
    file = existing_file(path)
    try:
        archive = zipfile.ZipFile(file)
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        raise InputError(f"{file.name} is not a saved result, or is cut short: {error}") from error
    with archive:
        reader = _Reader(file, archive)
        with reader.blaming(_MANIFEST):
            manifest = reader.manifest()
            results = {from_plain(e["name"]): reader.result(e) for e in manifest["results"]}
            (first, *_) = results.values()
            return results if manifest["comparison"] else first


def _parts(result: DispatchResult) -> dict[str, Any]:
    parts = ((f, getattr(result, f.name)) for f in fields(result) if f.name != "windows")
    return {f.name: part for f, part in parts if f.name in _PARTS_OF_1 or part is not f.default}


def _least_version(result: DispatchResult) -> int:
    security = result.settings.get("security") or {}
    of_units = result.trips is not None and result.trips.index.isin(UNIT_TRIP_TABLES, 0).any()
    if of_units or result.settings.get("taps") or {"recovery", "voltage_pu"} & {*security}:
        return 3
    later_rows = any((numbers(result.net, t, "dtr_format") > 1).any() for t in TRANSFORMER_TABLES)
    return 2 if later_rows or len(_parts(result)) > len(_PARTS_OF_1) else 1


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.unpacked = 0

    def add(self, member: str, content: bytes) -> None:
        is_json = member.endswith(".json")
        if is_json:
            refuse_over(Path(member), len(content), MAX_JSON_BYTES, "bytes")
        self.unpacked += len(content) if is_json else max(len(content), unpacked_bytes(content))
        # A ZipInfo carries no clock time, so the same result gives the same bytes.
        info = zipfile.ZipInfo(member)
        info.external_attr = 0o644 << 16
        self._archive.writestr(info, content, zipfile.ZIP_DEFLATED if is_json else None)

    def frame(self, frame: pd.DataFrame, stem: str) -> dict[str, Any]:
        content, description = encode_frame(frame)
        self.add(f"{stem}.parquet", content)
        return {"file": f"{stem}.parquet", **description}

    def keyed(self, frames: dict[Any, pd.DataFrame], folder: str) -> list[dict[str, Any]]:
        names = [".".join(map(str, key)) if isinstance(key, tuple) else key for key in frames]
        return [
            {"key": to_plain(key), **self.frame(frame, f"{folder}/{name}")}
            for name, (key, frame) in zip(safe_names(names, 100), frames.items(), strict=True)
        ]

    def result(self, result: DispatchResult, folder: str) -> dict[str, Any]:
        parts = _parts(result)
        net, tables = parts.pop("net"), parts.pop("tables")
        frames = {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}
        windows = {} if result.windows is None else {"windows": result.windows}
        text, left_out = _net_json(net)
        self.add(f"{folder}/net.json", text.encode())
        # pandapower's JSON rounds to 15 decimals, and writes None, NaN and infinity alike.
        exact = {
            name: table.loc[:, [_is_plain(column) for _, column in table.items()]]
            for name, table in net.items()
            if isinstance(table, pd.DataFrame) and len(table) and name not in left_out
        }
        return {
            "values": to_plain({name: part for name, part in parts.items() if name not in frames}),
            # These two are stored separately, so that a release without them can still open the
            # file.
            "note_details": [note.to_dict() for note in result.notes],
            "windows": self.keyed(windows, folder),
            "frames": self.keyed(frames, folder),
            "tables": self.keyed(tables, f"{folder}/tables"),
            "net": f"{folder}/net.json",
            "net_columns": self.keyed({k: v for k, v in exact.items() if v.size}, f"{folder}/net"),
        }


def _is_plain(column: pd.Series) -> bool:
    try:
        to_plain([] if column.dtype.kind in "biufM" else list(column))
    except InputError:
        return False
    return True


def _net_json(net: Net) -> tuple[str, list[str]]:
    """pandapower's JSON, without the entries that hold objects which loading would refuse."""
    import pandapower

    def encoded(value: object) -> str | None:
        try:
            text = json.dumps(value, cls=pandapower.io_utils.PPJSONEncoder)
            vet_json(text, "the net")
        except (TypeError, ValueError):
            return None
        # pandapower writes an object that it does not know as its repr.
        return None if text.startswith('"') and not isinstance(value, str) else text

    left_out = [name for name in net if name.startswith("_")]
    text = encoded(net)
    # Tables are large, so they are searched only if the whole was refused.
    suspects = [n for n in net if text is None or not isinstance(net[n], pd.DataFrame)]
    foreign = [name for name in suspects if name not in left_out and encoded(net[name]) is None]
    if foreign or text is None:
        bare = copy.copy(net)
        for name in foreign:
            del bare[name]
        standard = set(foreign) & set(pandapower.create_empty_network())
        if standard or (text := encoded(bare)) is None:
            raise InputError(f"the net cannot be saved: {foreign} hold objects of your own")
        cause = (
            f"net.{', net.'.join(foreign)} is not saved: it holds objects of your own, and "
            "loading those could run code"
        )
        report(Note("not_saved", cause))
        left_out += foreign
    return text, left_out


class _Reader:
    def __init__(self, file: Path, archive: zipfile.ZipFile) -> None:
        self._file, self._archive, self._unpacked = file, archive, 0
        self._nets: dict[str, Net] = {}
        refuse_over(file, len(archive.filelist), MAX_MEMBERS, "parts")
        declared = sum(member.file_size for member in archive.filelist)
        refuse_over(file, declared, MAX_UNPACKED_BYTES, "bytes unpacked")

    @contextmanager
    def blaming(self, member: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # zipfile, pyarrow, pandas and pandapower each have their own
            cause = f"{type(error).__name__}: {str(error)[:200]}"
            raise InputError(f"{self._file.name} is damaged in {member} ({cause})") from error

    def _read(self, member: str, *, is_json: bool) -> bytes:
        info = self._archive.getinfo(member)
        if is_json:
            refuse_over(self._file, info.file_size, MAX_JSON_BYTES, "bytes in one JSON part")
        elif info.file_size > MAX_JSON_BYTES and info.compress_type != zipfile.ZIP_STORED:
            refuse_over(self._file, info.file_size, 20 * info.compress_size, "bytes unpacked")
        with self._archive.open(info) as stream:
            content = stream.read(info.file_size + 1)  # reading to the end checks the CRC
        self._unpacked += len(content) if is_json else max(len(content), unpacked_bytes(content))
        refuse_over(self._file, self._unpacked, MAX_UNPACKED_BYTES, "bytes unpacked")
        return content

    def manifest(self) -> dict[str, Any]:
        present = _MANIFEST in self._archive.namelist()
        manifest = json.loads(self._read(_MANIFEST, is_json=True)) if present else None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError(f"{self._file.name} is not a result saved by pandapower-dtr")
        if manifest["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self._file.name} has format version {manifest['format_version']}, and this "
                f"release reads up to version {FORMAT_VERSION}; upgrade pandapower-dtr"
            )
        return manifest

    def keyed(self, entries: list[dict[str, Any]]) -> dict[Any, pd.DataFrame]:
        frames = {}
        for entry in entries:
            with self.blaming(entry["file"]):
                content = self._read(entry["file"], is_json=False)
                frames[from_plain(entry["key"])] = decode_frame(content, entry)
        return frames

    def net(self, entry: dict[str, Any]) -> Net:
        with self.blaming(entry["net"]):
            text = self._read(entry["net"], is_json=True).decode()
            if text not in self._nets:
                self._nets[text] = load_json(text, self._file.name)
            net = copy.deepcopy(self._nets[text])
            require_net(net)
            for name, exact in self.keyed(entry["net_columns"]).items():
                # pandapower sorts each table by its index; a result's columns follow the old order.
                if exact.index.is_unique and not net[name].index.equals(exact.index):
                    net[name] = net[name].loc[exact.index]
                for column, values in exact.items():
                    net[name][column] = values.array
        return net

    def result(self, entry: dict[str, Any]) -> DispatchResult:
        frames = self.keyed([*entry["frames"], *entry.get("windows", [])])
        parts = {**from_plain(entry["values"]), **frames}
        parts["notes"] = entry.get("note_details", parts.get("notes", ()))
        result = DispatchResult(tables=self.keyed(entry["tables"]), net=self.net(entry), **parts)
        if any(len(table) != len(result.steps) for table in result.tables.values()):
            raise ValueError("its tables differ in length")
        return result
