"""Options that several commands share."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import disloc
from disloc.base.defaults import DEFAULTS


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


def default_help(name: str) -> str:
    return f"{DEFAULTS[1][name]}, in the plane {DEFAULTS[2][name]}"


def _read_times(_context: click.Context, _option: click.Parameter, groups: tuple[str, ...]) -> Any:
    text = ",".join(groups)
    try:
        return [float(part) for part in text.split(",")] if groups else None
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a time, or times with commas between them.") from None


class OneOrTwo(click.ParamType):  # type: ignore[type-arg]
    """A number, or a pair for x and y."""

    def __init__(self, number: Callable[[str], float], separators: str, name: str) -> None:
        self._number, self._separators, self.name = number, separators, name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            parts = re.split(f"[{self._separators}]", str(value).strip("()[] "), maxsplit=1)
            numbers = tuple(map(self._number, parts))
        except ValueError:
            self.fail(f"{value!r} is not {self.name}.", param, ctx)
        return numbers if len(numbers) == 2 else numbers[0]


def _read_loading(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    times: list[float] = []
    values: list[Any] = []
    named: dict[str, float] = {}
    for part in text.split(","):
        try:
            match [piece.strip() for piece in re.split("([:=])", part)]:
                case ["period" | "stiffness" as name, "=", number] if name not in named:
                    named[name] = float(number)
                case [time, ":", value]:
                    times.append(float(time))
                    values.append(float(value))
                case [time, ":", along_x, ":", along_y]:
                    times.append(float(time))
                    values.append((float(along_x), float(along_y)))
                case _:
                    raise ValueError
        except ValueError:
            raise click.BadParameter(
                f"cannot use {part!r}. Give points as T:S or T:SX:SY, and at most one period=P and one "
                "stiffness=K. Put commas between them, as in 0:0,0.02:2,period=0.04."
            ) from None
    return disloc.Loading(times, values, **named)


class OutputFile(click.Path):
    """A file to write, whose ending is checked before any work is done."""

    def __init__(self, *suffixes: str) -> None:
        super().__init__(dir_okay=False, writable=True, path_type=Path)
        self._suffixes = suffixes

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if Path(value).suffix.lower() not in self._suffixes:
            self.fail(f"{value!r} must end in {' or '.join(self._suffixes)}.", param, ctx)
        return super().convert(value, param, ctx)


SIZE = OneOrTwo(int, "xX×,", "a whole number, or two for the plane, as in 512x512")
VECTOR = OneOrTwo(float, ",", "a number, or two for the plane, as in 1,0")
TABLE_FILE = OutputFile(".csv")
FIGURE_FILE = OutputFile(".png", ".pdf", ".svg")
PLUGIN_SPEC = "NAME[:KEY=VALUE,...]"

ndim_option = click.option(
    "--ndim",
    type=click.IntRange(1, 2),
    help="1 for the ring, and 2 for the plane.  [default: that of the initial data or the other options]",
)
initial_option = click.option(
    "--initial",
    metavar="NAME_OR_FILE",
    help="paper, blocks, discs, uniform, a file of densities or of dislocations, or an --out file to "
    "continue from. The options format, columns, length, wrap and snapshot may follow a file, as in "
    "dump.txt:columns=t,x,y,sign,length=250,snapshot=-1.  "
    f"[default: {default_help('initial')}]",
)
placement_option = click.option(
    "--placement",
    type=click.Choice(["interleaved", "quantiles", "random"]),
    help="Spread the dislocations evenly over the densities, put each sign at its own quantiles, or draw "
    "each at random.  [default: interleaved]",
)
order_option = click.option(
    "--order",
    type=int,
    metavar="1|3",
    help=f"The order of accuracy of the PDE solver.  [default: {default_help('order')}]",
)
kernel_option = click.option(
    "--kernel",
    metavar=PLUGIN_SPEC,
    help=f"The force kernel: tan, screw, edge, or a plugin's.  [default: {default_help('kernel')}]",
)
stress_option = click.option(
    "--stress",
    type=VECTOR,
    default=0.0,
    metavar="S|SX,SY",
    help="A constant applied stress: a pair in the plane.",
)
loading_option = click.option(
    "--loading",
    callback=_read_loading,
    metavar="T:S,...[,period=P][,stiffness=K]",
    help="A load that is added to the stress: straight lines through the stresses S at the times T, less "
    "K times the slip. A time that is given twice is a jump. In the plane S is along x, or is SX:SY.",
)
mobility_option = click.option(
    "--mobility",
    type=VECTOR,
    metavar="MX,MY",
    help="In the plane, the mobilities along x and y. With 1,0 dislocations only glide.  [default: 1,1]",
)
times_option = click.option(
    "-t",
    "--t",
    "times",
    multiple=True,
    callback=_read_times,
    metavar="T[,T...]",
    help="The times to record, in increasing order: with commas between them, or with the option repeated.  "
    f"[default: {default_help('t')}]",
)
history_option = click.option(
    "--history",
    type=TABLE_FILE,
    help="Write the printed table as CSV: t, survivors and slip, and under a load total_slip and "
    "applied_stress. In the plane, the names that end in _y are along y.",
)
plot_option = click.option("--plot", type=FIGURE_FILE, help="Draw the last state, as PNG, PDF or SVG.")
