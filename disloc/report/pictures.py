"""A report's figures: their look, and their files."""

import base64
import re
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from disloc.base.files import replacing
from disloc.plots import fonts

_STYLE = Path(__file__).with_name("report.mplstyle")
PAGE_WIDTH = 7.0
"""In inches: the width of the text in a journal."""


class Drawing(NamedTuple):
    name: str
    """The name of its files. It is never made from a user's label, which could hold a path."""
    caption: str
    figure: Figure


def panels(rows: int, columns: int, *, width: float = PAGE_WIDTH, height: float = 2.8, **sharing: Any) -> Any:
    """A figure outside pyplot, and its axes as a flat array. `height` is that of one row."""
    figure = Figure((width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def save_all(drawings: Iterable[Drawing], folder: Path) -> list[dict[str, Any]]:
    """Saves the figures. From a generator, each is drawn in the report's style, and freed before the next."""
    advice = "The report's tables and captions show them as typed."
    with matplotlib.style.context(["default", _STYLE]), fonts.one_warning(advice):
        return [_save(folder, *drawing) for drawing in drawings]


def remove(folder: Path, pattern: str, keep: Container[str] = ()) -> None:
    """Removes the figures of an earlier report, which a reader would take for this one's."""
    for path in folder.glob("*"):
        if re.fullmatch(rf"({pattern})\.(png|pdf)", path.name) and path.stem not in keep:
            path.unlink()


def _save(folder: Path, name: str, caption: str, figure: Figure) -> dict[str, Any]:
    """Returns what the page needs to show the figure."""
    with replacing(folder / f"{name}.png") as draft:
        figure.savefig(draft, format="png")
        png = base64.b64encode(draft.read_bytes()).decode()
    figure.set_layout_engine(None)  # the layout is settled, and finding it again would double the cost
    with replacing(folder / f"{name}.pdf") as draft:
        figure.savefig(draft, format="pdf", metadata={"CreationDate": None})
    return {"name": name, "caption": caption, "png": png, "inches": figure.get_figwidth()}
