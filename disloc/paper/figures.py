"""The paper's eleven data figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import disloc
from disloc import plots
from disloc.analysis.statistics import is_informative
from disloc.paper.study import CROSSED, CURVES, SCHEMES, Curve, PaperStudy, T, annihilating, conserving
from disloc.plots import styling
from disloc.plots.selection import matching
from disloc.report.pictures import Drawing, panels

_NARROW = 4.2
_FAINT: dict[str, Any] = {"alpha": 0.25, "label": None}
_KAPPA: dict[str, Any] = {"show": "kappa", "color": styling.INK, "label": r"$\kappa$"}
_GREENS = ("#a1d99b", "#41ab5d", "#00592a")
_BLOCK_TIMES = [0.0, 0.003, 0.007, 0.02]
_BLOCK_CELLS = 1280  # finer than the print
_BARS = "Bars are the spread w·exp(±2σ) of single samples."


def drawing(study: PaperStudy, name: str) -> Iterator[Drawing]:
    """A generator, so that the figure is drawn only once the report's style is set."""
    yield Drawing(name, *BY_NAME[name](study))


def _sample_paths(study: PaperStudy) -> tuple[str, Figure]:
    figure, axes = panels(1, 2, sharey=True)
    for ax, rule in zip(axes, ("no-collision", "annihilation"), strict=True):
        model = disloc.Model.scaled(12, 1.5, 0.8, rule=rule)
        run = disloc.simulate(model, t=T, seed=study.result.settings["seed"], keep_paths=True)
        plots.paths(run, ax=ax, periods=2).set(title=rule)
        ax.label_outer()
    caption = (
        "One trajectory under each rule, from the same seed, with n = 12 at (1.5, 0.8), over two periods. "
        "Red is positive, blue is negative, and a cross is an annihilation."
    )
    return caption, figure


def _two_blocks(study: PaperStudy) -> tuple[str, Figure]:
    cells = min(_BLOCK_CELLS, study.result.settings["cells"])
    rho, kappa = (disloc.solve(scheme, "blocks", _BLOCK_TIMES, cells) for scheme in SCHEMES)
    figure, axes = panels(3, 3, height=1.75, sharex=True, sharey=True)
    rows = ((rho, {"show": "both"}), (rho, {"show": "kappa"}), (kappa, _KAPPA))
    for row, (solution, look) in zip(axes.reshape(3, 3), rows, strict=True):
        for k, ax in enumerate(row):
            plots.densities(solution[k], ax=ax, **look | _FAINT)
            unlabelled: dict[str, Any] = {"label": None} if k else {}
            plots.densities(solution[k + 1], ax=ax, **look | unlabelled)
            ax.set(ylabel=solution.scheme, xticks=[0, 0.5, 1])
            ax.label_outer()
    for ax, t in zip(axes[:3], _BLOCK_TIMES[1:], strict=True):
        ax.set_title(f"$t$ = {t}")
    caption = (
        f"Two blocks of opposite sign under both PDEs, on {cells} cells. The faint curves are one time "
        "earlier, and on the left they are the initial data."
    )
    return caption, figure


def _pde_solutions(study: PaperStudy) -> tuple[str, Figure]:
    start = disloc.solve("conservation", t=0, cells=study.result.settings["cells"])
    figure, axes = panels(1, 2, sharey=True)
    for ax, scheme, look in zip(axes, SCHEMES, ({}, _KAPPA), strict=True):
        plots.densities(start, ax=ax, periods=2, **look | _FAINT)
        plots.densities(study.solution(scheme), ax=ax, periods=2, **look).set(title=scheme)
        ax.label_outer()
    return f"Both PDE solutions at T = {T}, over two periods. The faint curves are the initial data.", figure


def _signed_densities(study: PaperStudy) -> tuple[str, Figure]:
    figure, [ax] = panels(1, 1, width=_NARROW)
    _draw_both_limits(study, ax, periods=2)
    ax.set_ylim(top=1.45 * ax.get_ylim()[1])
    return f"The signed densities of the two PDEs at T. Their distance is w∞ = {study.w_inf:.4f}.", figure


def _exponents(study: PaperStudy) -> tuple[str, Figure]:
    figure, [ax] = panels(1, 1, width=3.4, height=3.3)
    plots.exponent_map(study.result, ax=ax)
    ax.annotate("reference", (1.5, 0.8), (8, 0), textcoords="offset points", va="center", fontsize="small")
    caption = (
        "The powers of n that give the lattice size and β. No convergence is expected in the grey region."
    )
    return caption, figure


def _reference_point(study: PaperStudy) -> tuple[str, Figure]:
    caption = f"Each rule against its own PDE at the reference point, with a fitted power law. {_BARS}"
    return caption, _side_by_side(study, [conserving(), annihilating()])


def _no_collision_by_beta(study: PaperStudy) -> tuple[str, Figure]:
    curves = [curve for curve in CURVES if curve.scheme == "conservation"]
    caption = f"The rule no-collision against the PDE conservation, as the temperature falls. {_BARS}"
    return caption, _side_by_side(study, curves, fit=None)


def _statistical_densities(study: PaperStudy) -> tuple[str, Figure]:
    rho = study.solution("conservation")
    figure, axes = panels(1, 2, sharey=True)
    for ax, show, sign in zip(axes, ("plus", "minus"), "+-", strict=True):
        plots.densities(rho, ax=ax, show=show)
        _draw_samples(study, ax, show, rf"\lambda^{sign}")
        ax.label_outer()
    caption = (
        f"{study.samples_per_point} samples of no-collision at (1.5, 1.3), each sign averaged over a window "
        "of 1/20 and scaled to the mass of the density beside it."
    )
    return caption, figure


def _statistical_signed_density(study: PaperStudy) -> tuple[str, Figure]:
    figure, [ax] = panels(1, 1, width=4.8, height=3.1)
    _draw_both_limits(study, ax)
    _draw_samples(study, ax, "kappa", r"\lambda^+ - \lambda^-")
    ax.set(ylabel="signed density")
    return "The difference of those statistical densities, beside the signed densities of both PDEs.", figure


def _no_collision_to_annihilation(study: PaperStudy) -> tuple[str, Figure]:
    caption = f"The rule no-collision at (1.5, 1.3) against the other PDE, annihilation. {_BARS}"
    return caption, _side_by_side(study, [CROSSED], width=_NARROW)


def _annihilation_by_exponent(study: PaperStudy) -> tuple[str, Figure]:
    figure, axes = panels(1, 2, height=3.9, sharey=True)
    reference = annihilating()
    for ax, fixed, varied in zip(axes, ("alpha_eps", "alpha_beta"), ("alpha_beta", "alpha_eps"), strict=True):
        held = {fixed: reference.where[fixed]}
        curves = sorted(c for c in CURVES if c.rule == "annihilation" and held.items() <= c.where.items())
        for curve, shade in zip(curves, np.linspace(0.85, 0, len(curves)), strict=True):
            fit = matching(study.result.fits, curve.where).iloc[0]  # of all the n that are drawn
            is_known = is_informative(fit["rate_low"], fit["rate_high"])
            rate = f"$n^{{{fit['rate']:.2f}}}$" if is_known else "rate uncertain"
            style = {
                "color": colormaps["plasma"](shade),
                "linewidth": 2.2 if curve == reference else 0.9,
                "markersize": 3,
                "label": f"{styling.describe({varied: curve.where[varied]})}: {rate}",
            }
            plots.convergence(study.result, ax=ax, fit=None, style=style, **curve.where)
        shared = {"rule": reference.rule, "scheme": reference.scheme, **held}
        styling.set_title(ax, shared, partial=study.result.partial)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize="small", frameon=False)
        ax.label_outer()
    caption = (
        "The rule annihilation against its own PDE at every pair of exponents, with the fitted rates. The "
        "thick curve is the reference point, and bars are the 95 % interval of w."
    )
    return caption, figure


def _side_by_side(study: PaperStudy, curves: list[Curve], fit: Any = "power", **size: float) -> Figure:
    figure, axes = panels(1, len(curves), sharey=True, **size)
    for ax, curve in zip(axes, curves, strict=True):
        plots.convergence(study.result, ax=ax, fit=fit, band="spread", **curve.where)
        styling.set_title(ax, curve._asdict(), partial=study.result.partial)
        ax.label_outer()
    return figure  # type: ignore[no-any-return]


def _draw_both_limits(study: PaperStudy, ax: Axes, periods: int = 1) -> None:
    plots.densities(study.solution("conservation"), ax=ax, show="kappa", periods=periods)
    plots.densities(study.solution("annihilation"), ax=ax, periods=periods, **_KAPPA)
    ax.set(ylabel="signed density")


def _draw_samples(study: PaperStudy, ax: Axes, show: str, symbol: str) -> None:
    like = study.solution("conservation")
    for n, colour in zip(study.shown_n, _GREENS, strict=True):
        look: dict[str, Any] = {"color": colour, "label": f"${symbol}$, $n$ = {n}", "lw": 0.9, "zorder": 1}
        samples = study.samples(CROSSED, n)
        plots.statistical_densities(samples, ax=ax, like=like, show=show, **look)


BY_NAME = {
    "01-sample-paths": _sample_paths,
    "02-two-blocks": _two_blocks,
    "03-pde-solutions": _pde_solutions,
    "04-signed-densities": _signed_densities,
    "05-exponents": _exponents,
    "06-reference-point": _reference_point,
    "07-no-collision-by-beta": _no_collision_by_beta,
    "08-statistical-densities": _statistical_densities,
    "09-statistical-signed-density": _statistical_signed_density,
    "10-no-collision-to-annihilation": _no_collision_to_annihilation,
    "11-annihilation-by-exponent": _annihilation_by_exponent,
}
