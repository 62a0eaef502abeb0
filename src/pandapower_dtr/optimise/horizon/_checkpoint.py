"""A folder of finished windows, from which an interrupted dispatch goes on."""

import json
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._files import atomic_path
from ..._notes import Note, report
from ..._types import Floats
from ..constraints._family import Outcome

FORMAT_VERSION = 1
HOOK_DATA = "extra_constraints"
"""An input that older checkpoints do not name."""
_FORMAT = "pandapower-dtr checkpoint"


class Checkpoint:
    """``checkpoint.json`` names the inputs; each window is one .npz file of plain arrays."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        hashes: Mapping[str, str],
        earlier_nets: Iterable[str] = (),
    ) -> None:
        """``earlier_nets`` are the hashes that earlier releases gave the same net."""
        self._folder, self._earlier_nets = Path(folder).expanduser(), earlier_nets
        manifest = self._folder / "checkpoint.json"
        if manifest.exists():
            self._check(manifest, hashes)
            return
        if any(self._folder.glob("window-*.npz")):
            raise InputError(
                f"{self._folder} holds windows but no {manifest.name}; use a new folder"
            )
        content = {"format": _FORMAT, "format_version": FORMAT_VERSION, "inputs": dict(hashes)}
        with atomic_path(manifest) as scratch:
            scratch.write_text(json.dumps(content, indent=1), encoding="utf-8")

    def _check(self, manifest: Path, hashes: Mapping[str, str]) -> None:
        try:
            content = json.loads(manifest.read_text(encoding="utf-8"))
            version, stored = (
                (content["format"], content["format_version"]),
                dict(content["inputs"]),
            )
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{manifest} is not a readable checkpoint: {error}") from error
        if version != (_FORMAT, FORMAT_VERSION):
            raise InputError(f"{manifest} has format {version}; upgrade pandapower-dtr")
        stored.setdefault(HOOK_DATA, hashes.get(HOOK_DATA))
        changed = [name for name in hashes if stored.get(name) != hashes[name]]
        if changed == ["net"] and stored["net"] in self._earlier_nets:
            text = (
                f"The checkpoint in {self._folder} was begun by a release that read less of "
                "this MATPOWER case. Its finished windows are kept; recheck them with verify."
            )
            report(Note("earlier_release", text))
            return
        if changed:
            raise InputError(
                f"the checkpoint in {self._folder} was made with other inputs (changed: "
                f"{', '.join(changed)}); restore them or use a new folder",
                column=changed[0],
            )

    def save_window(self, number: int, outcome: Outcome, solver: Mapping[str, np.ndarray]) -> None:
        arrays = {
            "cost": outcome.cost,
            **{f"table/{table}/{column}": v for (table, column), v in outcome.tables.items()},
            **{f"carried/{name}": values for name, values in outcome.carried.items()},
            **{f"solver/{name}": values for name, values in solver.items()},
        }
        self._write(_window_file(number), arrays)

    def finished_windows(self) -> tuple[list[Outcome], dict[str, np.ndarray]]:
        """The saved windows up to the first that is missing, and the solver's state after them."""
        outcomes: list[Outcome] = []
        solver: dict[str, np.ndarray] = {}
        while (arrays := self._read(_window_file(len(outcomes)))) is not None:
            tables = {
                (name.split("/")[0], name.split("/")[1]): values
                for name, values in _under("table/", arrays).items()
            }
            outcomes.append(Outcome(arrays["cost"], tables, _under("carried/", arrays)))
            solver = _under("solver/", arrays)
        return outcomes, solver

    def save_life_price(self, price: Floats) -> None:
        self._write("life_price.npz", {"price": price})

    def life_price(self) -> Floats | None:
        arrays = self._read("life_price.npz")
        return None if arrays is None else arrays["price"]

    def _write(self, name: str, arrays: Mapping[str, np.ndarray]) -> None:
        with atomic_path(self._folder / name) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)

    def _read(self, name: str) -> dict[str, np.ndarray] | None:
        path = self._folder / name
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged; delete it to solve that part again") from error


def _window_file(number: int) -> str:
    return f"window-{number:06d}.npz"


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
