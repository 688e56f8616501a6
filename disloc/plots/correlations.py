"""Plots of the tables that `disloc.pair_correlation` and `disloc.structure_factor` give."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from disloc.base.errors import InputError
from disloc.plots import styling

_CURVES: dict[str, dict[str, Any]] = {
    "same": {"color": styling.POSITIVE, "label": "same sign"},
    "opposite": {"color": styling.NEGATIVE, "label": "opposite signs"},
    "charge": {"color": styling.SIGNED, "label": "charge"},
    "number": {"color": styling.INK, "label": "number"},
}


def pair_correlation(
    table: pd.DataFrame, *, ax: Axes | None = None, show: str = "both", **style: Any
) -> Axes:
    """Draw a pair correlation against the distance, or its map over (x, y).

    The colours of a map end at its 99.5th percentile, so that a few close pairs do not hide the rest.

    Parameters
    ----------
    table : pandas.DataFrame
        What `disloc.pair_correlation` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    show : {"both", "same", "opposite"}, default "both"
        Which pairs. A map of both is ``same - opposite``, in which walls are red and dipoles are blue. It is
        a map of ``same`` if there are no opposite signs.
    **style
        Passed to ``ax.plot``, such as ``color`` or ``label``. For a map it goes to ``ax.pcolormesh``, such as
        ``cmap`` or ``vmax``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``table`` is no such table or has no values to show, or ``show`` is unknown.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(40, 1.5, 0.8), seed=1)
    >>> ax = disloc.plots.pair_correlation(disloc.pair_correlation(run))
    """
    is_map = "x" in getattr(table, "columns", ())
    shown = _columns(table, "pair_correlation", ["x", "y"] if is_map else ["r"], ["same", "opposite"], show)
    if is_map and len(table) == 1:
        raise InputError("The map has a single bin, since r_max is below the lattice's spacing. Raise r_max.")
    ax = styling.axes_or_new(ax)
    if is_map:
        _draw_map(ax, table, shown, style)
    else:
        _draw_curves(ax, table.set_index("r")[shown], style)
        ax.set(xlabel="distance $r$", ylabel="pair correlation $g$")
    return ax


def structure_factor(
    table: pd.DataFrame, *, ax: Axes | None = None, show: str = "both", **style: Any
) -> Axes:
    """Draw a structure factor against the length of the wave vector.

    Wave vectors of equal length are averaged. To see one direction, give those rows alone.

    Parameters
    ----------
    table : pandas.DataFrame
        What `disloc.structure_factor` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    show : {"both", "charge", "number"}, default "both"
        Which columns.
    **style
        Passed to ``ax.plot``, such as ``color`` or ``label``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``table`` is no such table or has no values to show, or ``show`` is unknown.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(40, 1.5, 0.8), seed=1)
    >>> ax = disloc.plots.structure_factor(disloc.structure_factor(run))
    """
    shown = _columns(table, "structure_factor", ["k"], ["charge", "number"], show)
    ax = styling.axes_or_new(ax)
    _draw_curves(ax, table.groupby("k")[shown].mean(), style)
    ax.set(xlabel="wave number $|k|$", ylabel="structure factor $S$")
    return ax


def _columns(table: object, source: str, keys: list[str], values: list[str], show: str) -> list[str]:
    """The columns to draw, without those that hold no number."""
    if not isinstance(table, pd.DataFrame) or not {*keys, *values} <= set(table.columns):
        columns = ", ".join(keys + values)
        raise InputError(f"table must have the columns {columns}. Give what disloc.{source} returns.")
    if show not in ("both", *values):
        raise InputError(f'show must be "both", "{values[0]}" or "{values[1]}", not {show!r}.')
    shown = [name for name in values if show in ("both", name) and table[name].notna().any()]
    if not shown:
        raise InputError(f'table has only NaN for show="{show}", since it comes from too few dislocations.')
    return shown


def _draw_curves(ax: Axes, curves: pd.DataFrame, style: dict[str, Any]) -> None:
    ax.axhline(1, color=styling.GUIDE, linewidth=0.8, linestyle=":")
    look = normalize_kwargs(style, Line2D)
    for name in curves.columns:
        usual: dict[str, Any] = {"marker": ".", "linewidth": 1, **_CURVES[name]}
        ax.plot(curves.index, curves[name], **usual | look)
    styling.show_legend(ax)


def _draw_map(ax: Axes, table: pd.DataFrame, shown: list[str], style: dict[str, Any]) -> None:
    is_difference = len(shown) == 2
    values = table["same"] - table["opposite"] if is_difference else table[shown[0]]
    grid = table.assign(value=values).pivot(index="y", columns="x", values="value")
    top = style.get("vmax") or float(np.nanpercentile(values.abs(), 99.5)) or float(values.abs().max()) or 1.0
    look: dict[str, Any] = {"cmap": "RdBu_r" if is_difference else "viridis", "rasterized": True}
    if "norm" not in style:
        look |= {"vmin": -top if is_difference else 0, "vmax": top}
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, **look | style)
    label = " − ".join(rf"$g_\mathrm{{{name}}}$" for name in shown)
    bar = ax.inset_axes((1.04, 0, 0.045, 1))  # as tall as the square
    ax.figure.colorbar(mesh, cax=bar, label=label, extend="both" if is_difference else "max")
    ax.set(aspect="equal", xlabel="offset $x$", ylabel="offset $y$")
    ax.locator_params(nbins=5)
