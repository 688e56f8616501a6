"""The figures that suit any study."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from disloc import plots
from disloc.analysis.diagnostics import statistical_densities
from disloc.analysis.statistics import groups
from disloc.base.defaults import SCALES
from disloc.interfaces.loading import loading_dimension
from disloc.plots import plane, styling
from disloc.plots.selection import solutions_for
from disloc.report.pictures import PAGE_WIDTH, Drawing, panels
from disloc.state import Configuration
from disloc.study.result import Comparison

_CURVES_IN_A_PANEL = 6
_SQUARE_WINDOW = 1 / 10
_THIN: dict[str, Any] = {"color": styling.INK, "linewidth": 0.7}
NAME_PATTERN = r"densities|(convergence|phase|history|stress-strain)-\d+"
MOST_OF_A_KIND = 12
"""The most figures of one kind and metric, and the most panels of densities. The tables hold everything."""


def draw_all(result: Comparison) -> Iterator[Drawing]:
    if result.summary.empty:
        return
    yield from draw_convergence(result, result.summary["metric"].unique())
    yield from _phase_diagrams(result)
    yield _densities(result) if result._record.ndim == 1 else _densities_in_plane(result)
    if result.summary["t"].nunique() > 1:
        yield from _histories(result)
        if result._record.loading:
            yield from _stress_strain_curves(result)


def draw_convergence(result: Comparison, metrics: Iterable[str]) -> Iterator[Drawing]:
    """A figure for each metric and family of models, with a panel for each scheme."""
    summary, numbers = result.summary, itertools.count(1)
    for metric in metrics:
        for where, rows in _families(summary[summary["metric"] == metric]):
            schemes = rows["scheme"].unique()
            figure, axes = _grid(len(schemes), 1 if _crowded(rows) else 2, height=3.2, sharey=True)
            for ax, scheme in zip(axes, schemes, strict=True):
                plots.convergence(result, ax=ax, scheme=scheme, metric=metric, **where)
                ax.yaxis.label.set_visible(ax.get_subplotspec().is_first_col())
            caption = (
                f"The distance w in {metric} at t = {rows['t'].max():g}, with its 95 % interval. "
                "Dotted lines are fitted power laws, and w∞ is the distance between two PDE solutions."
            )
            yield Drawing(f"convergence-{next(numbers)}", caption, figure)


def _scales(rows: pd.DataFrame, names: Iterable[str] = SCALES) -> list[str]:
    return [name for name in names if name in rows]


def _families(rows: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """All models at once if they are few; or else split by rule or by exponents, whichever gives fewer."""
    keys: list[str] = []
    if _count(rows, ["rule", *_scales(rows)]) > _CURVES_IN_A_PANEL:
        keys = min(["rule"], _scales(rows), key=lambda names: _count(rows, names))
    return itertools.islice(groups(rows, keys), MOST_OF_A_KIND)


def _phase_diagrams(result: Comparison) -> Iterator[Drawing]:
    summary = result.summary[result.summary["metric"] == result.summary["metric"].iloc[0]]
    varied = (
        (where, rows["scheme"].unique()[:2])
        for where, rows in groups(
            summary, ["rule", *_scales(summary, ("alpha_eps", "fixed_lattice_size")), "metric"]
        )
        if rows["scheme"].nunique() > 1 and _count(rows, _scales(rows)) > 1
    )
    for number, (where, schemes) in enumerate(itertools.islice(varied, MOST_OF_A_KIND), 1):
        figure, [ax] = panels(1, 1, width=5.2, height=3.4)
        plots.phase_diagram(result, ax=ax, schemes=list(schemes), **where)
        caption = (
            f"Whether the rule {where['rule']} is nearer the PDE {schemes[0]} or {schemes[1]}. "
            "A circle marks a point where the 95 % intervals of the two distances overlap."
        )
        yield Drawing(f"phase-{number}", caption, figure)


def _densities(result: Comparison) -> Drawing:
    models = list(_largest_points(result))
    figure, axes = _grid(len(models), 2, height=2.4, sharey=True)
    for ax, (point, largest, partial) in zip(axes, models, strict=True):
        for k, (label, solution) in enumerate(solutions_for(result, largest, result._record.schemes)):
            plots.densities(solution, ax=ax, show="kappa", color=f"C{k}", label=label, zorder=3)
        if samples := _samples_at(result, point):
            plots.statistical_densities(samples, ax=ax, show="kappa", label="particles", **_THIN)
        ax.set_ylabel("signed density" if ax.get_subplotspec().is_first_col() else "")
        styling.set_title(ax, point, partial=partial)
    caption = (
        "The signed density of all samples at each model's largest n, averaged over a window of 1/20, "
        "beside the PDE solutions at the last time."
    )
    return Drawing("densities", caption, figure)


def _densities_in_plane(result: Comparison) -> Drawing:
    models = list(_largest_points(result))
    solutions = solutions_for(result, pd.concat([rows for _, rows, _ in models]), result._record.schemes)
    solutions = solutions[:MOST_OF_A_KIND]
    sampled = [
        (point, statistical_densities(samples, window=_SQUARE_WINDOW), partial)
        for point, _, partial in models
        if (samples := _samples_at(result, point))
    ]
    states = [*(solution.final for _, solution in solutions), *(state for _, state, _ in sampled)]
    columns = 2 if len(states) in (2, 4) else 3
    figure, axes = _grid(len(states), columns, height=3.1 if columns == 2 else 2.35)
    figure.set_layout_engine("compressed")
    # The colour scale ignores the highest peaks of the samples' noise, which would leave the rest pale.
    usual = [np.quantile(np.abs(state.kappa), [0.95]) for _, state, _ in sampled]
    height = plane.largest([*(solution.final.kappa for _, solution in solutions), *usual])
    for k, (ax, state) in enumerate(zip(axes, states, strict=True)):
        image = plane.draw_kappa(ax, state, height)
        ax.xaxis.label.set_visible(k + columns >= len(states))
        ax.yaxis.label.set_visible(k % columns == 0)
    for ax, (label, _) in zip(axes, solutions, strict=False):
        ax.set_title(label.replace(" (PDE", "\n(PDE"))
    for ax, (point, _, partial) in zip(axes[len(solutions) :], sampled, strict=True):
        styling.set_title(ax, point, partial=partial)
    shrink = min(2 / math.ceil(len(states) / columns), 1)
    figure.colorbar(image, ax=axes, label="signed density", shrink=shrink, aspect=30, extend="both")
    caption = (
        "The signed density at the last time, on one colour scale: first of the PDE solutions, then of all "
        f"samples at each model's largest n, averaged over a square of side 1/{1 / _SQUARE_WINDOW:g}."
    )
    return Drawing("densities", caption, figure)


def _largest_points(result: Comparison) -> Iterator[tuple[dict[str, Any], pd.DataFrame, bool]]:
    """For each model: its point of largest n, the rows of that, and whether the model lacks samples."""
    for model, rows in itertools.islice(
        groups(result.summary, ["rule", *_scales(result.summary)]), MOST_OF_A_KIND
    ):
        n = int(rows["n"].max())
        yield {**model, "n": n}, rows[rows["n"] == n], bool(rows["partial"].any())


def _samples_at(result: Comparison, point: dict[str, Any]) -> list[Configuration]:
    """`point` has the names of the summary's columns, such as fixed_beta for the argument beta."""
    return result.configurations(**{name.removeprefix("fixed_"): value for name, value in point.items()})


def _histories(result: Comparison) -> Iterator[Drawing]:
    for number, (where, rows) in enumerate(_families(result.summary), 1):
        where = {**where, "n": rows["n"].max()}
        figure, axes = panels(3, 1, height=2.3, sharex=True)
        for ax, plot in zip(axes, (plots.distance_over_time, plots.survivors, plots.slip), strict=True):
            plot(result, ax=ax, **where)
            ax.label_outer()
        caption = "The distance, the share of dislocations left and the plastic slip, at the largest n."
        yield Drawing(f"history-{number}", caption, figure)


def _stress_strain_curves(result: Comparison) -> Iterator[Drawing]:
    along = "xy" if loading_dimension(result._record.loading) else "x"
    for number, (where, rows) in enumerate(_families(result.summary), 1):
        figure, axes = panels(1, len(along), height=3.6)
        for ax, axis in zip(axes, along, strict=True):
            plots.stress_strain(result, axis=axis, ax=ax, **where, n=rows["n"].max())
        caption = "The mean applied stress against the mean plastic slip, at the largest n."
        yield Drawing(f"stress-strain-{number}", caption, figure)


def _grid(count: int, columns: int, **options: Any) -> Any:
    width = PAGE_WIDTH if columns == 1 or count > 1 else 5.2
    columns = min(columns, count)
    figure, axes = panels(math.ceil(count / columns), columns, width=width, **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _crowded(rows: pd.DataFrame) -> bool:
    """Whether the legend or the title needs the room of a second panel."""
    others = rows["scheme"].nunique() - 1  # each w∞ gets a legend entry
    entries = _count(rows, ["rule", *_scales(rows)]) + (others if others > 1 else 0)
    return entries > 4 or bool((rows["rule"] + rows["scheme"]).str.len().max() > 40)


def _count(rows: pd.DataFrame, keys: list[str]) -> int:
    return len(rows[keys].drop_duplicates())
