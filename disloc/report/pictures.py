"""A report's figures: their look, and their files."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from disloc.base.files import replacing

_STYLE = Path(__file__).with_name("report.mplstyle")
PAGE_WIDTH = 7.0
"""In inches: the width of the text in a journal."""


@dataclass(frozen=True)
class Drawing:
    name: str
    """Of its files. It is never made from a user's label."""
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    inches: float


def panels(rows: int, columns: int, *, width: float = PAGE_WIDTH, height: float = 2.8, **sharing: Any) -> Any:
    """A figure outside pyplot, and its axes as a flat array. `height` is that of one row."""
    figure = Figure((width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def save_all(drawings: Iterable[Drawing], folder: Path) -> list[Picture]:
    """Give a generator: each figure is then drawn in the report's style, and freed before the next."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The tables and captions show a label whole, whatever the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return [_save(drawing, folder) for drawing in drawings]


def _save(drawing: Drawing, folder: Path) -> Picture:
    figure, png = drawing.figure, io.BytesIO()
    figure.savefig(png, format="png")
    figure.set_layout_engine(None)  # the layout is settled, and finding it again would double the cost
    with replacing(folder / f"{drawing.name}.png") as draft:
        draft.write_bytes(png.getvalue())
    with replacing(folder / f"{drawing.name}.pdf") as draft:
        figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
    return Picture(drawing.name, drawing.caption, png.getvalue(), figure.get_figwidth())
