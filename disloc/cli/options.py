"""Options that several commands share."""

from pathlib import Path
from typing import Any

import click

import disloc


def _load_plugins(_context: click.Context, _option: click.Parameter, paths: tuple[Path, ...]) -> None:
    for path in paths:
        disloc.load_plugin_path(path)


plugin_option = click.option(
    "--plugin",
    metavar="FILE_OR_FOLDER",
    type=click.Path(path_type=Path),
    multiple=True,
    expose_value=False,
    callback=_load_plugins,
    help="Run this Python code and register its rules, kernels, schemes and metrics. May be repeated.",
)
"""Loads the plugins before the command starts, and passes it no argument."""


def _read_times(_context: click.Context, _option: click.Parameter, groups: tuple[str, ...]) -> list[float]:
    text = ",".join(groups)
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a time, or times with commas between them.") from None


class OutputFile(click.Path):
    """A file to write, whose ending is checked before any work is done."""

    def __init__(self, *suffixes: str) -> None:
        super().__init__(dir_okay=False, writable=True, path_type=Path)
        self._suffixes = suffixes

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if Path(value).suffix.lower() not in self._suffixes:
            self.fail(f"{value!r} must end in {' or '.join(self._suffixes)}.", param, ctx)
        return super().convert(value, param, ctx)


TABLE_FILE = OutputFile(".csv")
FIGURE_FILE = OutputFile(".png", ".pdf", ".svg")
PLUGIN_SPEC = "NAME[:KEY=VALUE,...]"

initial_option = click.option(
    "--initial",
    default="paper",
    metavar="NAME_OR_FILE",
    help="paper, blocks, a text or NumPy file with the columns x,rho_plus,rho_minus or x,kappa or "
    "position,sign, or an --out file, to continue from it. Any of four options may follow a file, as in "
    "dump.txt:columns=t,position,sign,length=250,wrap=true,snapshot=-1.",
)
placement_option = click.option(
    "--placement",
    type=click.Choice(["quantiles", "random"]),
    help="Put dislocations at the densities' quantiles, or draw each at random.  [default: quantiles]",
)
kernel_option = click.option("--kernel", default="tan", metavar=PLUGIN_SPEC, help="The force kernel.")
stress_option = click.option("--stress", default=0.0, help="A constant applied stress.")
times_option = click.option(
    "-t",
    "--t",
    "times",
    multiple=True,
    default=["0.04"],
    callback=_read_times,
    metavar="T[,T...]",
    help="The times to record, in increasing order: with commas between them, or with the option repeated.",
)
history_option = click.option("--history", type=TABLE_FILE, help="Write t, survivors and slip, as CSV.")
plot_option = click.option("--plot", type=FIGURE_FILE, help="Draw the last state, as PNG, PDF or SVG.")
