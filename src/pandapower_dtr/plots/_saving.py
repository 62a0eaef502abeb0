"""Panels as an image file, without a display."""

import io
import os
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from .._files import atomic_path
from ._drawing import axes_or_new, draw_unit
from ._style import PALETTE

Panel = Callable[[Axes], object]
PerUnit = tuple[float, str] | None
"""What 1 p.u. is, as in (40.0, "MVA")."""
_SUFFIXES = (".png", ".svg", ".pdf")


def save_panels(
    panels: Sequence[Panel], path: str | os.PathLike[str], per_pu: PerUnit = None
) -> Path:
    """Write plots, one above the other, as .png, .svg or .pdf.

    Args:
        panels: Each draws on the axes that it is given, as ``result.plot`` does.
        path: The file.
        per_pu: What 1 p.u. is, as in (40.0, "MVA"), for a second axis in that unit.
    """
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} must end in one of {', '.join(_SUFFIXES)}")
    if not panels:
        raise InputError("there is no panel to draw")
    figure = _drawn(panels, (9, 4.2), per_pu)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)
    return Path(path)


def small_png(panel: Panel, per_pu: PerUnit) -> tuple[bytes, str]:
    """A panel that can be read on a phone or on half the width of a page, and what it shows."""
    with mpl.rc_context({"font.size": 9, "axes.titlesize": 10}):
        figure, image = _drawn([panel], (5, 3.3), per_pu), io.BytesIO()
        ax = figure.axes[0]
        shows = ax.get_title() or ax.get_ylabel()
        ax.set_title(textwrap.fill(ax.get_title(), 56))
        figure.savefig(image, format="png", dpi=200)
    return image.getvalue(), shows


def _drawn(panels: Sequence[Panel], each: tuple[float, float], per_pu: PerUnit) -> Figure:
    figure = Figure((each[0], each[1] * len(panels)), layout="constrained")
    for ax, draw in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
        axes_or_new(ax).set_prop_cycle(color=PALETTE)
        draw(ax)
        if per_pu and ax.get_ylabel().endswith("(p.u.)") and not ax.child_axes:
            draw_unit(ax, *per_pu)
    return figure
