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
from disloc.plots import style as canvas
from disloc.plots.selection import Source, coupling_of, select


def exponent_map(source: Source, *, ax: Axes | None = None, **where: Any) -> Axes:
    """A study's exponents. Grey is outside the regime α_ε > 1, 0 < α_β < α_ε, in which a limit is expected.

    A fixed coupling has β proportional to n, so it is shown at α_β = 1.
    """
    rows = select(source, where).rows
    statistics.require_columns(rows, "rule", "alpha_eps", "alpha_beta")
    points = rows[["rule", "alpha_eps", "alpha_beta"]].fillna({"alpha_beta": 1.0}).drop_duplicates()
    ax = canvas.axes_or_new(ax)
    top = max(2.0, 1.2 * points[["alpha_eps", "alpha_beta"]].to_numpy(float).max())
    bottom = min(0.0, 1.2 * points["alpha_beta"].min())
    ax.fill(
        [0, top, top, 1, 1, top, top, 0], [top, top, top, 1, 0, 0, bottom, bottom], color="0.92", zorder=0
    )
    ax.plot([1, 1, top], [0, 1, top], color=canvas.GUIDE, linewidth=0.8)
    for k, (key, group) in enumerate(statistics.groups(points, ["rule"])):
        ax.plot(  # rings of growing size, so that rules at one point all show
            group["alpha_eps"],
            group["alpha_beta"],
            "o",
            color=f"C{k}",
            markersize=4 + 4.5 * k,
            fillstyle="none" if k else "full",
            label=canvas.describe(key),
        )
    ax.set(xlim=(0, top), ylim=(bottom, top))
    ax.locator_params(nbins=5)
    ax.set(xlabel=r"$\alpha_\varepsilon$", ylabel=r"$\alpha_\beta$")
    canvas.show_legend(ax)
    return ax


def phase_diagram(
    source: Source, *, ax: Axes | None = None, schemes: Sequence[str] | None = None, **where: Any
) -> Axes:
    """Which of two PDEs the particles are nearer, over n and γ = β/n.

    The colour is (w₁ − w₂)/(w₁ + w₂): −1 on the first of `schemes`, and +1 on the second. A circle marks a
    point where the two 95 % intervals overlap. Other keywords choose rows, and must leave one rule.
    """
    chosen = select(source, where if schemes is None else {**where, "scheme": schemes})
    statistics.require_columns(chosen.rows, "scheme", "n", "w")
    names = list(chosen.rows["scheme"].unique())
    if len(names) != 2:
        raise InputError(f"A phase diagram needs two schemes, not {names}. Choose two with schemes=[...].")
    names = names if schemes is None else [getattr(scheme, "label", scheme) for scheme in schemes]
    points = _paired(chosen.rows, names)
    ax = canvas.axes_or_new(ax)
    colours = ScalarMappable(Normalize(-1, 1), "PuOr_r")
    for marker, part in (("s", points[points["clear"]]), ("o", points[~points["clear"]])):
        faces = colours.to_rgba(part["lean"].to_numpy())
        ax.scatter(part["n"], part["gamma"], 110, faces, marker=marker, edgecolors="0.35", linewidths=0.5)
    ax.axhline(1, color=canvas.GUIDE, linestyle="--", linewidth=0.9, zorder=0)
    ax.margins(0.08)
    canvas.use_log_scale(ax, "x")
    canvas.use_log_scale(ax, "y")
    ax.set(xlabel="number of dislocations $n$", ylabel=r"coupling $\gamma = \beta/n$")
    bar = ax.figure.colorbar(colours, ax=ax)
    first, second = (f"on\n{canvas.literal(name)}" for name in names)
    bar.set_ticks([-1, 0, 1], labels=[first, "equally\nnear", second], fontsize="small")
    shared, _ = canvas.shared_and_varying(chosen.rows, statistics.curve_keys(chosen.rows))
    canvas.set_title(ax, shared, partial=chosen.partial)
    return ax


def _paired(rows: pd.DataFrame, schemes: list[str]) -> pd.DataFrame:
    """A row for each n and γ, with how far the particles lean to the second scheme, and whether clearly."""
    rows = rows.assign(gamma=coupling_of(rows).map("{:.12g}".format).astype(float))
    for name in ("rule", "metric", "t", "alpha_eps"):
        if name in rows:
            # Two values of alpha_eps can share a diagram as long as their points do not cover each other.
            counts = rows.groupby(["n", "gamma"] if name == "alpha_eps" else np.zeros(len(rows)))[name]
            if counts.nunique().max() > 1:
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
