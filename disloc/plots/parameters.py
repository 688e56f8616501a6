"""Maps of a study's parameters: which were chosen, and which limit the particles are nearer at each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from disloc.analysis import statistics
from disloc.base.errors import InputError
from disloc.plots import fonts, styling
from disloc.plots.selection import Source, select
from disloc.registry.choosing import choose


@fonts.one_warning()
def exponent_map(source: Source, *, ax: Axes | None = None, **where: Any) -> Axes:
    r"""Draw a study's exponents on the map of the regime in which a limit is expected.

    The regime is :math:`\alpha_\varepsilon>1` and :math:`0<\alpha_\beta<\alpha_\varepsilon`, and the rest is
    grey. A fixed coupling has :math:`\beta` proportional to :math:`n`, so it is shown at
    :math:`\alpha_\beta=1`.

    Parameters
    ----------
    source : Comparison, pandas.DataFrame or path
        A result, its summary as a table or a CSV file, or a folder that a report was written to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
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
        If ``source`` cannot be read or lacks a column, or no row matches.

    Examples
    --------
    >>> import disloc
    >>> result = disloc.compare("annihilation", "annihilation", n=8, samples=2, cells=32, alpha_beta=[0.5, 1])
    >>> ax = disloc.plots.exponent_map(result)
    """
    rows = select(source, where, "rule", "alpha_eps", "alpha_beta").rows
    # What is fixed has the exponent 0, and a fixed coupling makes β grow as n.
    fixed_beta = rows.reindex(columns=["fixed_beta"])["fixed_beta"].notna()
    exponents = {"alpha_eps": 0.0, "alpha_beta": 1.0 - fixed_beta}
    points = rows[["rule", "alpha_eps", "alpha_beta"]].fillna(exponents).drop_duplicates()
    ax = styling.axes_or_new(ax)
    top = max(2.0, 1.2 * points[["alpha_eps", "alpha_beta"]].to_numpy(float).max())
    bottom = min(0.0, 1.2 * points["alpha_beta"].min())
    outside = [0, top, top, 1, 1, top, top, 0], [top, top, top, 1, 0, 0, bottom, bottom]
    ax.fill(*outside, color="0.92", zorder=0)
    ax.plot([1, 1, top], [0, 1, top], color=styling.GUIDE, linewidth=0.8)
    for k, (key, group) in enumerate(statistics.groups(points, ["rule"])):
        # Circles of growing size, so that rules at one point all show.
        look: dict[str, Any] = {"markersize": 4 + 4.5 * k, "fillstyle": "none" if k else "full"}
        ax.plot(group["alpha_eps"], group["alpha_beta"], f"oC{k}", label=styling.describe(key), **look)
    ax.set(xlim=(0, top), ylim=(bottom, top), xlabel=r"$\alpha_\varepsilon$", ylabel=r"$\alpha_\beta$")
    ax.locator_params(nbins=5)
    styling.show_legend(ax)
    return ax


@fonts.one_warning()
def phase_diagram(
    source: Source, *, ax: Axes | None = None, schemes: Sequence[Any] | None = None, **where: Any
) -> Axes:
    r"""Draw which of two PDEs the particles are nearer, over n and the coupling β/n.

    With :math:`w_1` and :math:`w_2` the distances to the two schemes, the colour is

    .. math:: \frac{w_1 - w_2}{w_1 + w_2} ,

    which is −1 on the first scheme and +1 on the second. A circle in place of a square marks a point where
    the two 95 % intervals overlap.

    Parameters
    ----------
    source : Comparison, pandas.DataFrame or path
        A result, its summary as a table or a CSV file, or a folder that a report was written to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    schemes : sequence, optional
        The two schemes, in order and in any form that `compare` takes. Needed if the study has more than two.
    **where
        Each chooses rows of the summary by a value or a list of values in the column of its name, as in
        ``rule="annihilation", alpha_beta=[0.8, 1.0]``. They must leave one rule. The default is the first
        metric and the last time.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``source`` cannot be read or lacks a column, or no row matches; or if the rows do not hold exactly
        two schemes and one rule, metric and time.

    Examples
    --------
    >>> import disloc
    >>> schemes = ["conservation", "annihilation"]
    >>> result = disloc.compare("no-collision", schemes, n=[6, 12], coupling=[0.2, 1], samples=2, cells=32)
    >>> ax = disloc.plots.phase_diagram(result)
    """
    chosen = select(source, where if schemes is None else {**where, "scheme": schemes}, "scheme", "n", "w")
    names = list(chosen.rows["scheme"].unique())
    if len(names) != 2:
        raise InputError(f"A phase diagram needs two schemes, not {names}. Choose two with schemes=[...].")
    names = names if schemes is None else [choose("scheme", scheme, names) for scheme in schemes]
    names = [name for name in dict.fromkeys(names) if name is not None]
    points = _paired(chosen.rows, names)
    ax = styling.axes_or_new(ax)
    colours = ScalarMappable(Normalize(-1, 1), "PuOr_r")
    for marker, part in (("s", points[points["clear"]]), ("o", points[~points["clear"]])):
        faces = colours.to_rgba(part["lean"].to_numpy())
        ax.scatter(part["n"], part["gamma"], 110, faces, marker=marker, edgecolors="0.35", linewidths=0.5)
    ax.axhline(1, color=styling.GUIDE, linestyle="--", linewidth=0.9, zorder=0)
    ax.margins(0.08)
    styling.use_log_scale(ax, "x")
    styling.use_log_scale(ax, "y")
    ax.set(xlabel="number of dislocations $n$", ylabel=r"coupling $\gamma = \beta/n$")
    bar = ax.figure.colorbar(colours, ax=ax)
    first, second = (f"on\n{styling.literal(name)}" for name in names)
    bar.set_ticks([-1, 0, 1], labels=[first, "equally\nnear", second], fontsize="small")
    shared, _ = styling.shared_and_varying(chosen.rows, statistics.curve_keys(chosen.rows))
    styling.set_title(ax, shared, partial=chosen.partial)
    return ax


def _paired(rows: pd.DataFrame, schemes: list[str]) -> pd.DataFrame:
    """A row for each n and γ, with how far the particles lean to the second scheme, and whether clearly."""
    given = rows.reindex(columns=["coupling", "alpha_beta", "beta"]).astype(float)
    scaled = (rows["n"] ** (given["alpha_beta"] - 1)).where(given["alpha_beta"].notna())
    coupling = given["coupling"].fillna(scaled).fillna(given["beta"] / rows["n"])
    if not np.isfinite(coupling).all():
        raise InputError("Each row needs a value in one of the columns coupling, alpha_beta and beta.")
    rows = rows.assign(gamma=coupling.map("{:.12g}".format).astype(float))
    lattices = ("alpha_eps", "fixed_lattice_size")
    for name in ("rule", "metric", "t", *lattices):
        if name in rows:
            # Two lattices can share a diagram as long as their points do not cover each other.
            counts = rows.groupby(["n", "gamma"] if name in lattices else np.zeros(len(rows)))[name]
            if counts.nunique(dropna=False).max() > 1:
                values = ", ".join(map(str, rows[name].unique()))
                raise InputError(f"A phase diagram shows one {name}. Choose with {name}= among {values}.")
    rows = rows.assign(low=rows.get("w_low", rows["w"]), high=rows.get("w_high", rows["w"]))
    first, second = (rows[rows["scheme"] == name].drop_duplicates(["n", "gamma"]) for name in schemes)
    both = first.merge(second, on=["n", "gamma"], suffixes=("1", "2"))
    if both.empty:
        raise InputError(f"No point has a distance to both of {schemes}. Measure both in one study.")
    return both.assign(
        lean=((both["w1"] - both["w2"]) / (both["w1"] + both["w2"])).fillna(0.0),
        clear=(both["high1"] < both["low2"]) | (both["high2"] < both["low1"]),
    )
