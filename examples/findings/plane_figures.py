"""Draws the figures of the findings in the plane. figures.py saves them."""

from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

TABLES = Path(__file__).parent
FAST, SLOW = "recombination(rate=12.566)", "recombination(rate=1.2566)"
SCHEMES = {
    "conservation": ("conservation", "#1f62b0"),
    "recombination": ("recombination", "#c9302c"),
    FAST: (r"recombination, $4\pi$", "#c9302c"),
    SLOW: (r"recombination, $0.4\pi$", "#9c3fa8"),
    "annihilation": ("annihilation", "#e69f00"),
}
LINES = {0.25: "^:", 1: "o-", 4: "s--"}
COLOURS = {0.25: "C2", 1: "C0", 4: "C3"}
LEGEND = {"fontsize": "small", "frameon": False}


def table(study: str, name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / study / f"{name}.csv")


def rates(study: str) -> pd.DataFrame:
    """The rows for whole runs."""
    return table(study, "rates").query("start == 0 and end == end.max()")


def three_panels() -> tuple[Figure, np.ndarray]:
    return plt.subplots(1, 3, figsize=(12, 4), layout="constrained")


def log_axis(ax: Axes, values: pd.Series, label: str = "$n$") -> None:
    ticks = sorted(set(values))
    ax.set(xscale="log", xlabel=label)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)


def draw_w(ax: Axes, rows: pd.DataFrame, line: str = "o-", **look: object) -> None:
    bars = rows["w"] - rows["w_low"], rows["w_high"] - rows["w"]
    ax.errorbar(rows["n"], rows["w"], bars, fmt=line, ms=4, linewidth=1.2, **look)
    ax.set(yscale="log", ylabel="distance $w$")
    log_axis(ax, rows["n"])


def draw_distances(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    for (scheme, coupling), curve in rows.groupby(["scheme", "coupling"]):
        label, colour = SCHEMES[scheme]
        draw_w(ax, curve, LINES[coupling], color=colour, label=label if coupling == 1 else None)
    for coupling in rows["coupling"].unique():
        ax.errorbar([], [], fmt=LINES[coupling], color="grey", ms=4, label=rf"$\gamma$ = {coupling:g}")
    ax.set_title(title)


def draw_rates(ax: Axes, rows: pd.DataFrame, x: str, line: str = "o", **look: object) -> None:
    ax.errorbar(rows[x], rows["measured"], rows["half_interval"], fmt=line, ms=5, **look)
    ax.set_ylabel(r"rate / $4\pi$")


def draw_rates_in_flow(ax: Axes, study: str, theory: str) -> None:
    for coupling, rows in rates(study).groupby("coupling"):
        draw_rates(ax, rows, "n", color=COLOURS[coupling], label=rf"$\gamma$ = {coupling:g}")
        ax.plot(rows["n"], rows["two_bodies"], color=COLOURS[coupling], linewidth=1)
        log_axis(ax, rows["n"])
    ax.errorbar([], [], color="grey", linewidth=1, label=theory)


def plane_rate() -> Figure:
    figure, (left, middle, right) = three_panels()
    draw_distances(left, table("discs", "summary"), "from two discs")
    left.legend(**LEGEND, loc="lower left")

    draw_rates_in_flow(middle, "driven", "Langevin's formula")
    for coupling, rows in rates("driven-even").groupby("coupling"):
        draw_rates(middle, rows.assign(n=1.12 * rows["n"]), "n", "s", color=COLOURS[coupling], mfc="white")
    middle.errorbar([], [], fmt="s", ms=5, color="grey", mfc="white", label="from an even start")
    middle.set_title("a uniform mixture in a flow")
    middle.legend(fontsize="small", ncols=2, loc="upper center")
    middle.set_ylim(top=1.42)

    for study, line, start in ("resting", "o", "random"), ("resting-even", "s", "even"):
        for (n, rows), colour in zip(rates(study).groupby("n"), ("C7", "C4", "k"), strict=False):
            look = {"color": colour, "mfc": "white" if start == "even" else colour}
            apart = rows.assign(coupling=rows["coupling"] * (n / 512) ** 0.04)
            draw_rates(right, apart, "coupling", line, label=f"{start} start, $n$ = {n}", **look)
    right.axhline(1, color="grey", linewidth=0.5)
    log_axis(right, rates("resting")["coupling"], r"coupling $\gamma$")
    right.set_title("a uniform mixture at rest")
    right.legend(fontsize="small")
    return figure


def plane_binding() -> Figure:
    figure, (*distance_axes, right) = three_panels()
    summary, masses = table("binding", "summary"), table("binding", "masses")
    couplings = masses["coupling"].unique()
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(couplings)))
    for coupling, colour in zip(couplings, colours, strict=True):
        for ax, scheme in zip(distance_axes, ("conservation", "recombination"), strict=True):
            draw_w(
                ax, summary[(summary["coupling"] == coupling) & (summary["scheme"] == scheme)], color=colour
            )
            ax.set(title=f"to the PDE {scheme}", ylim=(7e-5, 4.5e-3))
        rows = masses[masses["coupling"] == coupling]
        look = {"color": colour, "label": rf"$\gamma$ = {coupling:g}"}
        right.errorbar(rows["n"], 1 - rows["free"], rows["free_half_interval"], fmt="o-", ms=4, **look)
    right.axhline(1 - masses["recombination"].iloc[0], color="grey", linestyle="--", linewidth=1)
    right.set(ylabel="share in dipoles", title="dashed: what recombination removes", ylim=(0, None))
    log_axis(right, masses["n"])
    distance_axes[0].legend(*right.get_legend_handles_labels(), **LEGEND, ncols=2, loc="lower left")
    return figure


def plane_edges() -> Figure:
    figure, (*distance_axes, right) = three_panels()
    for ax, (rule, rows) in zip(distance_axes, table("edges", "summary").groupby("rule"), strict=True):
        draw_distances(ax, rows, f"the rule {rule}, from two discs")
        ax.set_ylim(6e-5, 3.5e-3)
    distance_axes[0].legend(**LEGEND, loc="lower left")
    draw_rates_in_flow(right, "edges-driven", "two bodies on the lattice")
    right.set(title="a uniform mixture in a flow", ylim=(0, 0.12))
    right.legend(**LEGEND, loc="lower left")
    return figure
