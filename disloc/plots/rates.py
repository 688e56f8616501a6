"""The distance w against n."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from disloc.analysis import statistics
from disloc.analysis.verdicts import pde_error, verdicts
from disloc.base.errors import InputError
from disloc.plots import style as canvas
from disloc.plots.selection import Selection, Source, Table, select

_FITS = ("power", "floor", None)
_BANDS = {"uncertainty": "w", "spread": "spread", None: "none"}
_ASIDE: dict[str, Any] = {"color": canvas.GUIDE, "fontsize": "small", "va": "bottom"}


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
    """w against n on logarithmic axes, with w∞ and the PDE's discretisation error.

    `source` is a result, a summary (a table or a CSV file), or a folder that a report was written to.
    Other keywords choose rows, as in `rule="annihilation", alpha_beta=[0.8, 1.0]`; the default is the first
    metric and the last time. `fit` draws a power law and gives its rate, or a power law with a floor and
    gives the verdict. The bars show the 95 % interval of w, or the spread of single samples. `style` goes to
    `ax.errorbar`.
    """
    if fit not in _FITS:
        raise InputError(f"fit must be one of {_FITS}, not {fit!r}.")
    if band not in _BANDS:
        raise InputError(f"band must be one of {tuple(_BANDS)}, not {band!r}.")
    chosen = select(source, where, yardsticks=yardsticks, floors=floors)
    statistics.require_columns(chosen.rows, "n", "w")
    ax = canvas.axes_or_new(ax)
    shared, varying = canvas.shared_and_varying(chosen.rows, statistics.curve_keys(chosen.rows))
    for (key, rows), look in zip(statistics.curves(chosen.rows), canvas.style_cycle(ax), strict=False):
        look = {"markersize": 4, "linewidth": 1, "elinewidth": 0.8, **look, **(style or {})}
        finding = _draw_fit(ax, rows, fit, chosen.floors, look["color"])
        name = canvas.describe({column: key[column] for column in varying})
        look.setdefault("label", ": ".join(filter(None, [name, finding])) or None)
        ax.errorbar(rows["n"], rows["w"], canvas.error_bars(rows, _BANDS[band]), **look)
    if chosen.rows["n"].nunique() == 1:  # matplotlib finds no sensible range round a single value
        ax.update_datalim(chosen.rows[["n", "w"]].to_numpy(float)[0] * [[0.5, 1], [2, 1]])
    canvas.use_log_scale(ax, "x")
    if (chosen.rows["w"] > 0).all():  # or else a logarithmic axis would hide the zeros
        _draw_references(ax, chosen)
        canvas.use_log_scale(ax, "y")
    ax.set(xlabel="number of dislocations $n$", ylabel="distance $w$")
    canvas.set_title(ax, shared, partial=chosen.partial)
    canvas.show_legend(ax)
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


def _draw_references(ax: Axes, chosen: Selection) -> None:
    keys = [key for key, _ in statistics.curves(chosen.rows)]
    drawn = {artist.get_gid() for artist in ax.get_children()}
    for w_inf in _yardsticks(chosen):
        if (gid := f"w_inf {w_inf:.6g}") not in drawn:
            drawn.add(gid)
            ax.axhline(w_inf, color=canvas.GUIDE, linestyle="--", linewidth=0.9, gid=gid, zorder=1)
            ax.text(0.99, w_inf, r"$w_\infty$", transform=ax.get_yaxis_transform(), ha="right", **_ASIDE)
    floor = max(pde_error(chosen.floors, key) for key in keys)
    if floor > 0 and (gid := f"floor {floor:.6g}") not in drawn:
        # Far below the data, a line at the floor would only squeeze the curves.
        if floor > chosen.rows["w"].min() / 10:
            ax.axhline(floor, color=canvas.GUIDE, linestyle="-.", linewidth=0.9, gid=gid, zorder=1)
            ax.text(0.01, floor, "PDE error", transform=ax.get_yaxis_transform(), **_ASIDE)
        else:
            note = f"PDE error {floor:.2g}"  # beside the axes, where no legend covers it
            ax.text(1.01, 0, note, transform=ax.transAxes, rotation=90, gid=gid, **_ASIDE)


def _yardsticks(chosen: Selection) -> list[float]:
    table, rows = chosen.yardsticks, chosen.rows
    if table is None:
        return []
    statistics.require_columns(table, "w_inf")
    for name in {"metric", "t"} & set(table) & set(rows):
        table = table[table[name].isin(rows[name])]
    if {"scheme", "other_scheme"} <= set(table) and "scheme" in rows:
        ends = table[["scheme", "other_scheme"]].isin(list(rows["scheme"].unique()))
        table = table[ends.all(axis=1) if ends.all(axis=1).any() else ends.any(axis=1)]
    return [w_inf for w_inf in table["w_inf"] if w_inf > 0]
