"""What `simulate` and `solve` print and write."""

from __future__ import annotations

import os
import shlex
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import disloc
from disloc.base.errors import DislocWarning, InputError
from disloc.base.files import replacing

if TYPE_CHECKING:
    from disloc.initial.data import Setting

_OPTIONS = {"beta": ["beta", "alpha_beta", "coupling"]}  # that give one setting


def prepare(*outputs: Path | None, initial: str | None) -> None:
    """Refuses, before the work rather than after it, an output that would be lost or replace the input."""
    from disloc.initial.files import Source

    taken = {os.path.realpath(Source(initial).path): "holds the initial data"} if initial else {}
    for path in filter(None, outputs):
        if reason := taken.get(os.path.realpath(path)):
            raise InputError(f"{path} {reason}. Choose another file for the output.")
        taken[os.path.realpath(path)] = "is named for two outputs"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


def print_history(result: disloc.Run | disloc.Solution, path: Path | None, *, with_load: bool) -> None:
    from disloc.analysis.history import history

    columns = history(result, with_load=with_load)
    width = max(14, *(len(name) + 1 for name in columns))
    click.echo("".join(f"{name:>{width}}" for name in columns))
    for row in zip(*columns.values(), strict=True):
        click.echo("".join(f"{value:>{width}.7g}" for value in row))
    if clock := (result[0].time or 0.0) - result.times[0]:
        click.echo(
            f"The time and the slip count from the start of this leg, at which the clock read {clock:.7g}."
        )
    if path:
        write_table(columns, path)


def warn_of_lost_settings(initial: object, settings: Mapping[str, Setting]) -> None:
    """Names the options that made the file `initial`, and that are now left to another default."""
    context = click.get_current_context()
    defaulted = click.core.ParameterSource.DEFAULT
    lost = [
        f"--{name} {shlex.quote(','.join(map(str, value)) if isinstance(value, tuple) else str(value))}"
        for name, value in getattr(initial, "made_with", {}).items()
        if settings.get(name, value) != value
        and all(context.get_parameter_source(option) is defaulted for option in _OPTIONS.get(name, [name]))
    ]
    if lost:
        warnings.warn(
            f"{context.params['initial']} was made with {' '.join(lost)}, but this run takes the default "
            "instead. Give the same again to go on as before, or give other values to change them.",
            DislocWarning,
            stacklevel=2,
        )


def write_table(columns: Mapping[str, Any], path: Path) -> None:
    import pandas as pd

    from disloc.storage.csvfiles import write_csv

    write_csv(pd.DataFrame(columns), path)
    click.echo(f"Wrote {path}")


def write_figure(draw: Callable[..., Any], result: object, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    from disloc.plots.styling import literal

    figure = Figure(layout="constrained")
    draw(result, ax=figure.subplots()).set_title(literal(title), fontsize="medium")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=200)
    click.echo(f"Wrote {path}")
