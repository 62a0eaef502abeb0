"""The rolling horizon."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._progress import progress_bar
from ..constraints._family import Carried, Outcome, Window
from ..constraints.heat._life import LifePolicy
from ..study._study import Study
from ._checkpoint import Checkpoint
from ._window_model import WindowModel

_ROUNDING_H = 1e-6


def windows_of(study: Study) -> list[Window]:
    """A window takes the steps that start within its length, and at least one."""
    starts = np.cumsum(study.step_h) - study.step_h
    length, windows, first = study.settings.window_h or np.inf, [], 0
    while first < len(starts):
        stop = max(int(np.searchsorted(starts, starts[first] + length - _ROUNDING_H)), first + 1)
        kept = Window(study.index[first:stop], study.step_h[first:stop], first, stop - first)
        windows.append(_lengthened(study, kept, study.settings.lookahead_h))
        first = stop
    return windows


def _lengthened(study: Study, window: Window, hours: float) -> Window:
    """The window with a look-ahead over the steps that start within these further hours."""
    if not hours:
        return window
    later = study.step_h[window.steps.stop :]
    more = int(np.searchsorted(np.cumsum(later) - later, hours - _ROUNDING_H))
    steps = slice(window.first, window.steps.stop + more)
    return replace(window, times=study.index[steps], step_h=study.step_h[steps])


def roll(
    study: Study,
    life: LifePolicy,
    *,
    checkpoint: Checkpoint | None = None,
    progress: str | None = None,
) -> Iterator[Outcome]:
    """Solve the windows in turn."""
    windows = windows_of(study)
    carried: Carried = {}
    done, snapshot = checkpoint.finished_windows() if checkpoint else ([], {})
    for outcome in done:
        carried = outcome.carried
        yield outcome
    model: WindowModel | None = None
    with progress_bar(
        bool(progress), total=len(windows), initial=len(done), desc=progress, unit="window"
    ) as bar:
        for number, window in enumerate(windows[len(done) :], len(done)):
            reusable = (
                number > 0
                and not study.settings.extra_constraints
                and np.array_equal(window.step_h, windows[number - 1].step_h)
            )
            if model is None or not reusable:
                resuming, model = model is None, WindowModel(study, window, life)
                if resuming and reusable:
                    model.restore(snapshot)
            outcome = model.solve(window, carried)
            if model.foresight_h:
                longer = replace(_lengthened(study, window, model.foresight_h), may_owe=False)
                outcome = WindowModel(study, longer, life).solve(longer, carried)
            carried = outcome.carried
            if checkpoint:
                checkpoint.save_window(number, outcome, model.snapshot())
            yield outcome
            bar.update()
