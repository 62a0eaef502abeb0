"""Arrays parked on disk by chunk, so that a file larger than memory is read only once."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError


class Spool:
    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)

    def append(self, chunk: int, values: NDArray[Any]) -> None:
        try:
            with (self._folder / str(chunk)).open("ab") as file:
                file.write(values.tobytes())
        except OSError as error:
            raise InputError(
                f"cannot write scratch data to {self._folder}: {error.strerror}; set the "
                "environment variable TMPDIR to a larger disk, or use wide Parquet"
            ) from error

    def take(self, chunk: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        """All that was appended to a chunk, which then leaves the disk."""
        path = self._folder / str(chunk)
        if not path.exists():
            return np.empty(0, dtype)
        values = np.fromfile(path, dtype)
        path.unlink()
        return values
