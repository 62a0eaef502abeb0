"""Progress on stderr: a bar on a terminal or in a notebook, and a few whole lines in a log."""

import sys
from typing import Any

from tqdm.auto import tqdm

_LOG_INTERVAL_S = 30


class _Lines:
    """Turns each redrawing of a bar into a line."""

    def write(self, text: str) -> None:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


def progress_bar(shown: bool, **options: Any) -> Any:
    """``options`` are tqdm's."""
    if shown and "ipykernel" not in sys.modules and not (sys.stderr and sys.stderr.isatty()):
        options |= {"file": _Lines(), "mininterval": _LOG_INTERVAL_S, "miniters": 1}
    return tqdm(disable=not shown, **options)
