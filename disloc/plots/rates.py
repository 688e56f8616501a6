"""The distance w against n."""

from __future__ import annotations

import itertools
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from disloc.analysis import statistics
from disloc.analysis.references import applies
from disloc.analysis.verdicts import UNDECIDED, pde_error, verdicts
from disloc.base.errors import InputError
from disloc.interfaces.scheme import NEEDS
from disloc.plots import fonts, styling
from disloc.plots.selection import Selection, Source, Table, as_table, select

_FITS = ("power", "floor", None)
_BANDS = {"uncertainty": "w", "spread": "spread", None: "none"}
_DASHES = ("--", (0, (12, 3)), (0, (2, 4)), (0, (6, 2, 1, 2, 1, 2)))
_FIT_LINE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2}
_NOTE_STYLE: dict[str, Any] = {"color": styling.GUIDE, "fontsize": "small", "va": "bottom"}


@fonts.one_warning()
def convergence(
    source: Source,
    *,
    ax: Axes | None = None,
    fit: Literal["power", "floor"] | None = "power",
    band: Literal["uncertainty", "spread"] | None = "uncertainty",
    pde_distances: Table | None = None,
    pde_errors: Table | None = None,
    yardsticks: Table | None = None,
    floors: Table | None = None,
    style: dict[str, Any] | None = None,
    **where: Any,
) -> Axes:
    r"""Draw the distance w against n on logarithmic axes, with a curve for each model and scheme.

    A dashed line marks :math:`w_\infty`, the distance between two PDE solutions, and a dash-dotted one the
    PDE's discretisation error. An error below a tenth of the lowest :math:`w` is given as a number beside the
    axes. Where a scheme depends on β, γ or ε, each curve has its own :math:`w_\infty`, in its colour.

    Parameters
    ----------
    source : Comparison, pandas.DataFrame or path
        A result, its summary as a table or a CSV file, or a folder that a report was written to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    fit : {"power", "floor", None}, default "power"
        ``"power"`` fits :math:`w=Cn^r`, and gives the rate :math:`r` in the legend, unless its interval is
        too wide to mean anything. ``"floor"`` fits a power law plus a constant, and gives the verdict.
    band : {"uncertainty", "spread", None}, default "uncertainty"
        What the bars show: the 95 % interval of :math:`w`, or the spread :math:`we^{\pm2\sigma}` of single
        samples.
    pde_distances, pde_errors : pandas.DataFrame or path, optional
        Tables or CSV files to take :math:`w_\infty` and the discretisation error from, in place of those of
        ``source``.
    yardsticks, floors : pandas.DataFrame or path, optional
        Other names for the same two.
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
    pde_distances = yardsticks if pde_distances is None else pde_distances
    pde_errors = floors if pde_errors is None else pde_errors
    pde_distances = chosen.pde_distances if pde_distances is None else as_table(pde_distances)
    pde_errors = chosen.pde_errors if pde_errors is None else as_table(pde_errors)
    chosen = chosen._replace(pde_distances=pde_distances, pde_errors=pde_errors)
    ax = styling.axes_or_new(ax)
    shared, varying = styling.shared_and_varying(chosen.rows, statistics.curve_keys(chosen.rows))
    curves = []
    for (key, rows), look in zip(statistics.curves(chosen.rows), styling.style_cycle(ax), strict=False):
        look = {"markersize": 4, "linewidth": 1, "elinewidth": 0.8, **look, **(style or {})}
        finding = ""
        if fit == "power":
            finding = _draw_power_law(ax, rows, look["color"])
        elif fit == "floor":
            finding = _draw_floor_fit(ax, chosen, key, look["color"])
        curves.append((rows, look["color"]))
        name = styling.describe({column: key[column] for column in varying})
        look.setdefault("label", ": ".join(filter(None, [name, finding])) or None)
        ax.errorbar(rows["n"], rows["w"], styling.error_bars(rows, _BANDS[band]), **look)
    if chosen.rows["n"].nunique() == 1:  # matplotlib finds no sensible range round a single value
        ax.update_datalim(chosen.rows[["n", "w"]].to_numpy(float)[0] * [[0.5, 1], [2, 1]])
    styling.use_log_scale(ax, "x")
    if (chosen.rows["w"] > 0).all():  # or else a logarithmic axis would hide the zeros
        if pde_distances is not None:
            _draw_w_inf(ax, _relevant_to(chosen.rows, pde_distances), curves)
        _draw_pde_error(ax, chosen.rows, pde_errors)
        styling.use_log_scale(ax, "y")
    ax.set(xlabel="number of dislocations $n$", ylabel="distance $w$")
    styling.set_title(ax, shared, partial=chosen.partial)
    styling.show_legend(ax)
    return ax


def _draw_power_law(ax: Axes, rows: pd.DataFrame, colour: Any) -> str:
    """Draws the fit, if the data fix its rate, and returns what the legend says of it."""
    found = statistics.fit_rates(rows).iloc[0]
    if not statistics.is_informative(found["rate_low"], found["rate_high"]):
        return "" if pd.isna(found["rate"]) else "rate uncertain"
    n = np.geomspace(found["n_min"], found["n_max"], 50)
    ax.plot(n, found["prefactor"] * n ** found["rate"], color=colour, **_FIT_LINE)
    return rf"$w \sim n^{{{found['rate']:.2f}}}$"


def _draw_floor_fit(ax: Axes, chosen: Selection, key: dict[str, Any], colour: Any) -> str:
    """Draws the fit, if the data give one, and returns the verdict for the legend."""
    # The verdict depends on the curves of the other schemes, also of those that are not drawn.
    model = {name: value for name, value in key.items() if name != "scheme"}
    same_samples = _rows_with(chosen.summary, model)
    same_samples = same_samples[same_samples["n"].isin(_rows_with(chosen.rows, key)["n"])]
    judged = verdicts(same_samples, chosen.pde_errors, chosen.pde_distances)
    found = _rows_with(judged, key).iloc[0]
    if pd.notna(found["floor"]):
        n = np.geomspace(found["power_from_n"], found["n_max"], 50)
        w = found["floor"] + found["power_prefactor"] * n ** found["power_rate"]
        ax.plot(n, w, color=colour, **_FIT_LINE)
    is_unchecked = chosen.pde_errors is None and found["verdict"] != UNDECIDED
    return f"{found['verdict']}, if the PDE's error is small" if is_unchecked else str(found["verdict"])


def _rows_with(table: pd.DataFrame, key: dict[str, Any]) -> pd.DataFrame:
    for name, value in key.items():
        table = table[table[name].isna() if pd.isna(value) else table[name] == value]
    return table


def _draw_w_inf(ax: Axes, table: pd.DataFrame, curves: list[tuple[pd.DataFrame, Any]]) -> None:
    """Draws w∞ for each pair of schemes. Where it differs between curves, it has its curve's colour."""
    drawn = {artist.get_gid() for artist in ax.get_children()}
    pairs = list(statistics.groups(table, [name for name in ("scheme", "other_scheme") if name in table]))
    shown = {scheme for rows, _ in curves for scheme in rows.get("scheme", ())}
    for (key, pair), dashes in zip(pairs, itertools.cycle(_DASHES)):
        look: dict[str, Any] = {"linestyle": dashes, "linewidth": 0.9, "zorder": 1}
        lines: dict[tuple[tuple[float, float], ...], list[Any]] = {}
        for rows, colour in curves:
            if len(shown) < 2 or not key or rows["scheme"].iloc[0] in key.values():
                for line in _w_inf_lines(pair, rows):
                    lines.setdefault(line, []).append(colour)
        varies, levels = pair.reindex(columns=list(NEEDS)).notna().any(axis=None), []
        for line, colours in lines.items():
            n, w_inf = np.transpose(line)
            if (gid := "w_inf " + " ".join(f"{level:.6g}" for level in w_inf)) not in drawn:
                drawn.add(gid)
                levels.append(w_inf[0 if n.size == 1 else -2])
                colour = colours[0] if varies and (len(lines) > 1 or n.size > 1) else styling.GUIDE
                if n.size > 1:
                    ax.plot(n, w_inf, color=colour, gid=gid, **look)
                else:
                    ax.axhline(w_inf[0], color=colour, gid=gid, **look)
        if len(pairs) == 1:
            for level in levels:
                ax.text(
                    0.99, level, r"$w_\infty$", transform=ax.get_yaxis_transform(), ha="right", **_NOTE_STYLE
                )
        elif levels:
            others = [styling.literal(end, beside_math=True) for end in key.values() if {end} != shown]
            label = rf"$w_\infty$ {'to' if len(others) == 1 else 'of'} {' and '.join(others)}"
            ax.plot([], [], color=styling.GUIDE, label=label, **look)


def _w_inf_lines(pair: pd.DataFrame, curve: pd.DataFrame) -> list[tuple[tuple[float, float], ...]]:
    """The points (n, w∞) of each line. One that is level has a single point, at n = 0."""
    of_curve, of_pair = applies(pair, curve).T.nonzero()
    n, w_inf = curve["n"].to_numpy()[of_curve], pair["w_inf"].to_numpy()[of_pair]
    if np.unique(w_inf).size > 1 and np.unique(n).size == n.size:
        return [tuple(zip(n, w_inf, strict=True))]
    return [((0, level),) for level in np.unique(w_inf)]


def _draw_pde_error(ax: Axes, rows: pd.DataFrame, pde_errors: pd.DataFrame | None) -> None:
    errors = pd.Series([pde_error(pde_errors, curve) for _, curve in statistics.curves(rows)])
    error = errors.max(skipna=False)
    gid = f"error {error:.6g}"
    if error == 0 or gid in {artist.get_gid() for artist in ax.get_children()}:
        return
    if rows["w"].min() / 10 < error < np.inf:
        ax.axhline(error, color=styling.GUIDE, linestyle="-.", linewidth=0.9, gid=gid, zorder=1)
        ax.text(0.01, error, "PDE error", transform=ax.get_yaxis_transform(), **_NOTE_STYLE)
    else:
        # A line far below the data would squeeze the curves. Beside the axes, no legend covers the note.
        note = f"PDE error {error:.2g}" if np.isfinite(error) else "PDE error unknown"
        ax.text(1.01, 0, note, transform=ax.transAxes, rotation=90, gid=gid, **_NOTE_STYLE)


def _relevant_to(rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The distances between PDE solutions that concern these rows' schemes, metrics and times."""
    statistics.require_columns(table, "w_inf")
    for name in {"metric", "t"} & set(table) & set(rows):
        table = table[table[name].isin(rows[name])]
    if {"scheme", "other_scheme"} <= set(table) and "scheme" in rows:
        ends = table[["scheme", "other_scheme"]].isin(list(rows["scheme"].unique()))
        table = table[ends.all(axis=1) if ends.all(axis=1).any() else ends.any(axis=1)]
    return table[table["w_inf"] > 0]
