"""Draws the figures of docs/findings.md from the summary tables beside this file."""

from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from disloc import plots

TABLES = Path(__file__).parent
FIGURES = TABLES.parents[1] / "docs" / "figures"
SCHEMES = ["conservation", "annihilation"]


def summary(study: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / study / "summary.csv")


def colours(count: int) -> np.ndarray:
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))


def draw_curves(ax: Axes, study: str, column: str, labels: dict, **where: str) -> None:
    for (value, label), colour in zip(labels.items(), colours(len(labels)), strict=True):
        style = {"color": colour, "label": label, "marker": "o", "linestyle": "-"}
        plots.convergence(TABLES / study, ax=ax, fit=None, style=style, **{column: value}, **where)


def exponents() -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
    labels = {a: rf"$\alpha_\beta$ = {a}" for a in sorted(summary("exponents")["alpha_beta"].unique())}
    pairs = [("no-collision", "conservation"), ("no-collision", "annihilation"), ("annihilation",) * 2]
    for ax, (rule, scheme) in zip(axes, pairs, strict=True):
        draw_curves(ax, "exponents", "alpha_beta", labels, rule=rule, scheme=scheme)
        ax.set_title(f"{rule} rule → {scheme} PDE")
        ax.label_outer()
    return figure


def coupling() -> Figure:
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    rows = summary("coupling").query("scheme == 'conservation'")
    largest = rows[rows["n"] == rows.groupby(["alpha_eps", "coupling"])["n"].transform("max")]
    for alpha_eps, curve in largest.sort_values("coupling").groupby("alpha_eps"):
        label = rf"$\alpha_\varepsilon$ = {alpha_eps}, largest $n$"
        bars = curve["w"] - curve["w_low"], curve["w_high"] - curve["w"]
        left.errorbar(curve["coupling"], curve["w"], bars, marker="o", markersize=4, label=label)
        middle.plot(curve["coupling"], curve["dipole_fraction"], marker="o", markersize=4, label=label)
    scaled = summary("exponents").query("rule == 'no-collision' and scheme == 'conservation' and n >= 1000")
    for ax, column in (left, "w"), (middle, "dipole_fraction"):
        gamma = scaled["beta"] / scaled["n"]
        ax.plot(gamma, scaled[column], "kx", markersize=5, label=r"fixed $\alpha_\beta$, $n \geq 1000$")
        ax.set(xscale="log", xlabel=r"coupling $\gamma = \beta/n$")
    w_inf = pd.read_csv(TABLES / "coupling" / "yardsticks.csv")["w_inf"].iloc[0]
    left.axhline(w_inf, color="grey", linestyle="--", linewidth=0.9, label=r"$w_\infty$")
    left.plot([0.15, 1.8], [0.0015, 0.018], ":", color="grey", label=r"$\gamma/100$")
    left.set(yscale="log", ylabel="distance $w$", title="no-collision rule → conservation PDE")
    left.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(0, 0.95))
    middle.set(ylim=(0, None), ylabel="share of the dislocations", title="bound in dipoles")
    plots.phase_diagram(TABLES / "coupling", ax=right, schemes=SCHEMES, alpha_eps=1.5)
    return figure


def probability() -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(8.5, 3.8), sharey=True, layout="constrained")
    rules = summary("probability")["rule"].unique()
    labels = {
        rule: rule.removeprefix("probabilistic(").removesuffix(")").replace("=", " = ") for rule in rules
    }
    for ax, scheme in zip(axes, SCHEMES, strict=True):
        draw_curves(ax, "probability", "rule", labels, scheme=scheme)
        ax.set_title(f"annihilation with probability $p$ → {scheme} PDE", fontsize="medium")
        ax.label_outer()
    return figure


if __name__ == "__main__":
    for draw in exponents, coupling, probability:
        path = FIGURES / f"findings-{draw.__name__}.png"
        draw().savefig(path, dpi=130)
        print(path)
