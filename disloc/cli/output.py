"""What `simulate` and `solve` print and write."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from disloc.errors import InputError

if TYPE_CHECKING:
    from disloc.run import Run
    from disloc.solution import Solution


def prepare(*outputs: Path | None, initial: str) -> None:
    """Refuses, before the work rather than after it, an output that would be lost or replace the input."""
    taken = {os.path.realpath(os.path.expanduser(initial)): "holds the initial data"}
    for path in filter(None, outputs):
        if reason := taken.get(os.path.realpath(path)):
            raise InputError(f"{path} {reason}. Choose another file for the output.")
        taken[os.path.realpath(path)] = "is named for two outputs"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


def report_history(result: Run | Solution, path: Path | None) -> None:
    columns = {"t": result.times, "survivors": result.survivors, "slip": result.slip}
    click.echo("".join(f"{name:>14}" for name in columns))
    for row in zip(*columns.values(), strict=True):
        click.echo("".join(f"{value:>14.7g}" for value in row))
    if path:
        write_table(columns, path)


def write_states(result: Run | Solution, columns: Mapping[str, str], path: Path) -> None:
    """One block of rows for each time. `columns` gives the attribute of a state that each one holds."""
    import numpy as np

    blocks = {name: [getattr(state, attribute) for state in result] for name, attribute in columns.items()}
    rows = [len(block) for block in next(iter(blocks.values()))]
    table = {name: np.concatenate(block) for name, block in blocks.items()}
    write_table({"t": np.repeat(result.times, rows), **table}, path)


def write_table(columns: Mapping[str, Any], path: Path) -> None:
    import pandas as pd

    from disloc.csvfiles import write_csv

    write_csv(pd.DataFrame(columns), path)
    click.echo(f"Wrote {path}")


def write_figure(draw: Callable[..., object], result: Run | Solution, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    from disloc.files import replacing
    from disloc.report.canvas import literal

    figure = Figure(layout="constrained")
    axes = figure.subplots()
    draw(result, ax=axes)
    axes.set_title(literal(title), fontsize="medium")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=200)
    click.echo(f"Wrote {path}")
