"""Draws the figures of the findings from the tables beside this file, and prints their fit."""

from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from plane_figures import plane_binding, plane_edges, plane_rate

from disloc import plots

TABLES = Path(__file__).parent
FIGURES = TABLES.parents[1] / "docs" / "figures"
SCHEMES = ["conservation", "annihilation"]
RESUMMED = "relaxation(resummed=True)"
LOOKS = {
    "conservation": {"label": "conservation", "color": "#1f62b0", "marker": "o"},
    "relaxation": {"label": "relaxation", "color": "#c9302c", "marker": "s"},
    RESUMMED: {"label": "relaxation, resummed", "color": "#e69f00", "marker": "^"},
}


def summary(study: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / study / "summary.csv")


def drags(*studies: str) -> pd.DataFrame:
    return pd.concat([pd.read_csv(TABLES / study / "drag.csv") for study in studies], ignore_index=True)


def colours(count: int) -> np.ndarray:
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))


def draw_curves(ax: Axes, study: str, column: str, labels: dict, **where: str) -> None:
    folder = TABLES / study
    for (value, label), colour in zip(labels.items(), colours(len(labels)), strict=True):
        style = {"color": colour, "label": label, "marker": "o", "linestyle": "-"}
        plots.convergence(folder, ax=ax, fit=None, style=style, **{column: value}, **where)


def draw_w(ax: Axes, rows: pd.DataFrame, x: str, **look: object) -> None:
    """Two samples give no useful interval, and get an open marker in its place."""
    rows = rows.sort_values(x)
    is_rough = rows["samples"] < 3
    bars = np.where(is_rough, 0, [rows["w"] - rows["w_low"], rows["w_high"] - rows["w"]])
    ax.errorbar(rows[x], rows["w"], bars, markersize=4, linewidth=1.2, **look)
    ax.plot(
        rows[x][is_rough],
        rows["w"][is_rough],
        look["marker"],
        color=look["color"],
        mfc="white",
        ms=4,
        zorder=3,
    )


def draw_three_pdes(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    for scheme, look in LOOKS.items():
        draw_w(ax, rows[rows["scheme"] == scheme], "n", **look)
    ax.set(xscale="log", yscale="log", xlabel="$n$", title=title)
    ticks = sorted(rows["n"].unique())
    ax.set_xticks(ticks, ticks, fontsize="small")
    ax.set_xticks([], minor=True)


def remainder_fit(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """a and c of shift − lattice sum = aγ + cγ², by weighted least squares, and their 95 % half-intervals."""
    error = rows["half_interval"].to_numpy() / 2
    design = np.column_stack((rows["coupling"], rows["coupling"] ** 2)) / error[:, None]
    fit, [misfit], *_ = np.linalg.lstsq(design, (rows["shift"] - rows["lattice_sum"]) / error, rcond=None)
    widening = max(misfit / (len(rows) - 2), 1)
    return fit, 2 * np.sqrt(widening * np.diag(np.linalg.inv(design.T @ design)))


def limit() -> Figure:
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
    rows = summary("limit").query("alpha_eps == 1.5")
    for coupling, colour in zip((0.2, 0.6, 1.0), colours(3), strict=True):
        for scheme, line in ("conservation", "--"), ("relaxation", "-"):
            curve = rows[(rows["coupling"] == coupling) & (rows["scheme"] == scheme)]
            label = rf"$\gamma$ = {coupling:g}" if line == "-" else None
            draw_w(left, curve, "n", color=colour, linestyle=line, marker="o", label=label)
    left.set(xscale="log", yscale="log", xlabel="$n$", ylabel="distance $w$")
    left.set_title("to conservation (dashed) and relaxation (solid)", fontsize="medium")

    table = drags("limit", "lattices").query("n > 200 or alpha_eps == 2")
    for (alpha_eps, points), colour in zip(table.groupby("alpha_eps"), ("C0", "C1", "C2"), strict=True):
        last = points[points["n"] == points.groupby("coupling")["n"].transform("max")]
        label = rf"$\alpha_\varepsilon$ = {alpha_eps:g}, $n$ = {last['n'].max():,}"
        look = {"color": colour, "fmt": "o", "markersize": 4, "label": label}
        middle.errorbar(last["coupling"], last["shift"], last["half_interval"], **look)
        middle.plot(last["coupling"], last["lattice_sum"], color=colour, linewidth=1)
        right.errorbar(last["coupling"], last["shift"] - last["lattice_sum"], last["half_interval"], **look)
    limits = table.groupby("coupling").first()
    middle.plot(limits.index, limits["first_order"], "k--", linewidth=1, label="relaxation")
    middle.plot(limits.index, limits["resummed"], "k:", linewidth=1, label="relaxation, resummed")
    middle.set(xlabel=r"coupling $\gamma$", ylabel="shift", xlim=(0, None), ylim=(0, None))
    middle.set_title("the drag (points) and the lattice sum (lines)", fontsize="medium")

    gamma = np.linspace(0, 1.45)
    right.plot(gamma, gamma**2 / 8, "k--", linewidth=1, label=r"$\gamma^2/8$, to guide the eye")
    right.set(xlabel=r"coupling $\gamma$", ylabel="shift − lattice sum", xlim=(0, None))
    right.set_title("what the lattice sum leaves", fontsize="medium")
    for ax in left, middle, right:
        ax.legend(fontsize="small", frameon=False)
    return figure


def other_data() -> Figure:
    figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharey=True, layout="constrained")
    titles = {"waves": "uneven waves, $t$ = 0.08", "stress": "stress 4", "later": "$t$ = 0.16"}
    for column, (study, title) in zip(axes.T, titles.items(), strict=True):
        rows = summary(study).query("t == t.max()")
        for ax, (coupling, curves) in zip(column, rows.groupby("coupling"), strict=True):
            draw_three_pdes(ax, curves, rf"{title}, $\gamma$ = {coupling:g}")
    for ax in axes[:, 0]:
        ax.set_ylabel("distance $w$")
    axes[0, 0].legend(fontsize="small", frameon=False)
    return figure


def slow_and_sharp() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
    last = summary("limit").query("alpha_eps == 1.5 and coupling == 0.2 and n == 3200")  # there α_β = 0.8006
    draw_three_pdes(
        left, pd.concat([summary("slow"), last]), r"$(\alpha_\varepsilon, \alpha_\beta)$ = (1.5, 0.8)"
    )
    n = np.array([100, 3200])
    left.plot(n, 0.0118 * n**-0.2, "k--", linewidth=1, label="0.0118 $n^{-0.2}$")
    left.set_ylabel("distance $w$")
    rows = summary("lattices").query("scheme == 'conservation'")
    for (size, curve), colour in zip(rows.groupby("lattice_size"), colours(4), strict=True):
        draw_w(right, curve, "coupling", color=colour, marker="o", label=f"$K$ = {size:,}")
    w_inf = pd.read_csv(TABLES / "lattices" / "pde_distances.csv")["w_inf"].item()
    right.axhline(w_inf, color="grey", linestyle="--", linewidth=0.9, label=r"$w_\infty$")
    right.set(xlabel=r"coupling $\gamma$", ylabel="$w$ to conservation", ylim=(0, None), title="$n$ = 200")
    left.legend(fontsize="small", frameon=False)
    right.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(0, 0.93))
    return figure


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
    w_inf = pd.read_csv(TABLES / "coupling" / "pde_distances.csv")["w_inf"].iloc[0]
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
    for strongest in 0.6, 1:
        for alpha_eps, rows in drags("limit").query(f"coupling <= {strongest}").groupby("alpha_eps"):
            (a, c), (a_error, c_error) = remainder_fit(rows)
            fit = f"a = {a:.3f} ± {a_error:.3f}, c = {c:.3f} ± {c_error:.3f}"
            print(f"The remainder at alpha_eps = {alpha_eps}, up to coupling {strongest}: {fit}")
    for draw in (
        limit,
        other_data,
        slow_and_sharp,
        exponents,
        coupling,
        probability,
        plane_rate,
        plane_binding,
        plane_edges,
    ):
        path = FIGURES / f"findings-{draw.__name__.replace('_', '-')}.png"
        draw().savefig(path, dpi=130)
        print(path)
