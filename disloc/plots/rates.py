"""The distance w against n."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from disloc.analysis import statistics
from disloc.analysis.verdicts import pde_error, verdicts
from disloc.base.errors import InputError
from disloc.plots import fonts, styling
from disloc.plots.selection import Source, Table, as_table, select

_FITS = ("power", "floor", None)
_BANDS = {"uncertainty": "w", "spread": "spread", None: "none"}
_ASIDE: dict[str, Any] = {"color": styling.GUIDE, "fontsize": "small", "va": "bottom"}


@fonts.one_warning()
def convergence(
    source: Source,
    *,
    ax: Axes | None = None,
    fit: Literal["power", "floor"] | None = "power",
    band: Literal["uncertainty", "spread"] | None = "uncertainty",
    yardsticks: Table | None = None,
    floors: Table | None = None,
    style: dict[str, Any] | None = None,
    **where: Any,
) -> Axes:
    r"""Draw the distance w against n on logarithmic axes, with a curve for each model and scheme.

    A dashed line marks :math:`w_\infty`, the distance between two PDE solutions, and a dash-dotted one the
    PDE's discretisation error. An error below a tenth of the lowest :math:`w` is given as a number beside the
    axes.

    Parameters
    ----------
    source : Comparison, pandas.DataFrame or path
        A result, its summary as a table or a CSV file, or a folder that a report was written to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    fit : {"power", "floor", None}, default "power"
        ``"power"`` fits :math:`w=Cn^r`, and gives the rate :math:`r` in the legend. ``"floor"`` fits a power
        law plus a constant, and gives the verdict.
    band : {"uncertainty", "spread", None}, default "uncertainty"
        What the bars show: the 95 % interval of :math:`w`, or the spread :math:`we^{\pm2\sigma}` of single
        samples.
    yardsticks, floors : pandas.DataFrame or path, optional
        Tables or CSV files to take :math:`w_\infty` and the discretisation error from, in place of those of
        ``source``.
    style : dict, optional
        Passed to ``ax.errorbar``, such as ``{"color": "black"}``.
    **where
        Each chooses rows of the summary by a value or a list of values in the column of its name, as in
        ``rule="annihilation", alpha_beta=[0.8, 1.0]``. The default is the first metric and the last time.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``source`` cannot be read or lacks a column, or no row matches; or if ``fit`` or ``band`` is none
        of its choices.

    Examples
    --------
    >>> import disloc
    >>> result = disloc.compare("annihilation", "annihilation", n=[6, 12, 24], samples=2, cells=32)
    >>> ax = disloc.plots.convergence(result, band="spread")
    >>> ax.get_xscale()
    'log'
    """
    if fit not in _FITS:
        raise InputError(f"fit must be one of {_FITS}, not {fit!r}.")
    if band not in _BANDS:
        raise InputError(f"band must be one of {tuple(_BANDS)}, not {band!r}.")
    chosen = select(source, where, "n", "w")
    yardsticks = chosen.yardsticks if yardsticks is None else as_table(yardsticks)
    floors = chosen.floors if floors is None else as_table(floors)
    ax = styling.axes_or_new(ax)
    shared, varying = styling.shared_and_varying(chosen.rows, statistics.curve_keys(chosen.rows))
    for (key, rows), look in zip(statistics.curves(chosen.rows), styling.style_cycle(ax), strict=False):
        look = {"markersize": 4, "linewidth": 1, "elinewidth": 0.8, **look, **(style or {})}
        finding = _draw_fit(ax, rows, fit, floors, look["color"])
        name = styling.describe({column: key[column] for column in varying})
        look.setdefault("label", ": ".join(filter(None, [name, finding])) or None)
        ax.errorbar(rows["n"], rows["w"], styling.error_bars(rows, _BANDS[band]), **look)
    if chosen.rows["n"].nunique() == 1:  # matplotlib finds no sensible range round a single value
        ax.update_datalim(chosen.rows[["n", "w"]].to_numpy(float)[0] * [[0.5, 1], [2, 1]])
    styling.use_log_scale(ax, "x")
    if (chosen.rows["w"] > 0).all():  # or else a logarithmic axis would hide the zeros
        _draw_references(ax, chosen.rows, yardsticks, floors)
        styling.use_log_scale(ax, "y")
    ax.set(xlabel="number of dislocations $n$", ylabel="distance $w$")
    styling.set_title(ax, shared, partial=chosen.partial)
    styling.show_legend(ax)
    return ax


def _draw_fit(ax: Axes, rows: pd.DataFrame, fit: str | None, floors: pd.DataFrame | None, colour: Any) -> str:
    """Draws the fitted curve, if the data give one, and returns what the legend says of it."""
    if fit is None:
        return ""
    if fit == "power":
        found = statistics.fit_rates(rows).iloc[0]
        if pd.isna(found["rate"]):
            return ""
        n = np.geomspace(found["n_min"], found["n_max"], 50)
        w, finding = found["prefactor"] * n ** found["rate"], rf"$w \sim n^{{{found['rate']:.2f}}}$"
    else:
        found = verdicts(rows, floors).iloc[0]
        finding = str(found["verdict"])
        if pd.isna(found["floor"]):
            return finding
        n = np.geomspace(found["power_from_n"], found["n_max"], 50)
        w = found["floor"] + found["power_prefactor"] * n ** found["power_rate"]
    ax.plot(n, w, ":", color=colour, linewidth=1.2)
    return finding


def _draw_references(ax: Axes, rows: pd.DataFrame, yardsticks: Any, floors: pd.DataFrame | None) -> None:
    drawn = {artist.get_gid() for artist in ax.get_children()}
    for w_inf in [] if yardsticks is None else _w_inf(yardsticks, rows):
        if (gid := f"w_inf {w_inf:.6g}") not in drawn:
            drawn.add(gid)
            ax.axhline(w_inf, color=styling.GUIDE, linestyle="--", linewidth=0.9, gid=gid, zorder=1)
            ax.text(0.99, w_inf, r"$w_\infty$", transform=ax.get_yaxis_transform(), ha="right", **_ASIDE)
    error = max(pde_error(floors, key) for key, _ in statistics.curves(rows))
    if error > 0 and (gid := f"error {error:.6g}") not in drawn:
        # Far below the data, a line would only squeeze the curves.
        if error > rows["w"].min() / 10:
            ax.axhline(error, color=styling.GUIDE, linestyle="-.", linewidth=0.9, gid=gid, zorder=1)
            ax.text(0.01, error, "PDE error", transform=ax.get_yaxis_transform(), **_ASIDE)
        else:
            note = f"PDE error {error:.2g}"  # beside the axes, where no legend covers it
            ax.text(1.01, 0, note, transform=ax.transAxes, rotation=90, gid=gid, **_ASIDE)


def _w_inf(table: pd.DataFrame, rows: pd.DataFrame) -> list[float]:
    """The distances between PDE solutions that bear on these rows."""
    statistics.require_columns(table, "w_inf")
    for name in {"metric", "t"} & set(table) & set(rows):
        table = table[table[name].isin(rows[name])]
    if {"scheme", "other_scheme"} <= set(table) and "scheme" in rows:
        ends = table[["scheme", "other_scheme"]].isin(list(rows["scheme"].unique()))
        table = table[ends.all(axis=1) if ends.all(axis=1).any() else ends.any(axis=1)]
    return [w_inf for w_inf in table["w_inf"] if w_inf > 0]
