"""Draws the figures of the findings in the plane. figures.py saves them."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

TABLES = Path(__file__).parent
COLOURS = {"conservation": "#1f62b0", "recombination": "#c9302c", "annihilation": "#e69f00"}
COUPLINGS = [0.25, 0.5, 1, 2, 4]


def label_couplings(ax: Axes) -> None:
    ax.set(xscale="log", xlabel=r"coupling $\gamma$")
    ax.set_xticks(COUPLINGS, map(str, COUPLINGS))
    ax.set_xticks([], minor=True)


def plane_limits() -> Figure:
    figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex=True, sharey=True, layout="constrained")
    table = pd.read_csv(TABLES / "discs" / "summary.csv")
    for ax, ((rule, alpha_eps), rows) in zip(axes.flat, table.groupby(["rule", "alpha_eps"]), strict=True):
        *_, smaller, _, largest = sorted(rows["n"].unique())
        for scheme, colour in COLOURS.items():
            before, last = (
                rows[(rows["scheme"] == scheme) & (rows["n"] == n)].sort_values("coupling")
                for n in (smaller, largest)
            )
            bars = last["w"] - last["w_low"], last["w_high"] - last["w"]
            ax.errorbar(last["coupling"], last["w"], bars, fmt="o-", ms=4, color=colour, label=scheme)
            ax.plot(before["coupling"], before["w"], ":", color=colour)
        title = rf"$\alpha_\varepsilon$ = {alpha_eps:g}, $n$ = {largest} (dotted: {smaller})"
        ax.set_title(f"the rule {rule}\n{title}", fontsize="medium")
        ax.set(yscale="log", ylabel="distance $w$")
        label_couplings(ax)
        ax.label_outer()
    axes[0, -1].legend(title="to the PDE", fontsize="small", frameon=False, loc="lower left")
    return figure


def plane_rates() -> Figure:
    figure, (*rate_axes, right) = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
    curves = {
        ("annihilation", 1900): r"radius 0, $\alpha_\varepsilon$ = 1.1, $n$ = 1900",
        ("annihilation", 600): r"radius 0, $\alpha_\varepsilon$ = 1.3, $n$ = 600",
        ("capture(radius=4)", 600): r"radius 4, $\alpha_\varepsilon$ = 1.3, $n$ = 600",
    }
    for ax, study, title in zip(rate_axes, ("resting", "driven"), ("at rest", "under stress"), strict=True):
        points = pd.read_csv(TABLES / study / "rates.csv").groupby(["rule", "n"])
        for (key, label), colour in zip(curves.items(), ("C0", "C1", "C2"), strict=True):
            rows = points.get_group(key)
            bars = rows["measured"] - rows["low"], rows["high"] - rows["measured"]
            ax.errorbar(rows["coupling"], rows["measured"], bars, fmt="o", ms=4, color=colour, label=label)
            ax.plot(rows["coupling"], rows["langevin"], "--", color=colour, linewidth=1)
            ax.plot(rows["coupling"], rows["two_body"], color=colour, linewidth=1)
        ax.plot([], [], "k--", linewidth=1, label="Langevin's formula")
        ax.plot([], [], "k", linewidth=1, label="two bodies on the lattice")
        ax.set(ylim=(0.9, 2.15), ylabel=r"rate / $4\pi$", title=f"a uniform mixture {title}")
        label_couplings(ax)
    rate_axes[0].legend(fontsize="small", frameon=False)

    rows = pd.read_csv(TABLES / "discs" / "summary.csv")
    rows = rows.query("rule == 'no-collision' and scheme == 'conservation'").sort_values("n")
    lines = {4: "o-", 2: "s--", 1: "^:"}
    for (alpha_eps, curve), colour in zip(rows.groupby("alpha_eps"), ("C0", "C1", "C4"), strict=True):
        for coupling, line in lines.items():
            label = rf"$\alpha_\varepsilon$ = {alpha_eps:g}" if coupling == 4 else None
            points = curve[curve["coupling"] == coupling]
            right.plot(points["n"], points["dipole_fraction"], line, ms=4, color=colour, label=label)
    for coupling, line in lines.items():
        right.plot([], [], f"k{line}", ms=4, label=rf"$\gamma$ = {coupling}")
    right.set(xscale="log", yscale="log", xlabel="$n$", ylabel="share bound in dipoles")
    right.set_title("no-collision, from discs")
    right.set_ylim(0.01, 0.4)
    right.legend(fontsize="small", frameon=False, ncols=2, loc="lower left")
    return figure
