"""Distance, survivors and slip against time."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from disloc.analysis import statistics
from disloc.continuum.solution import Solution
from disloc.particles.run import Run
from disloc.plots import style as canvas
from disloc.plots.selection import Selection, Source, select
from disloc.study.result import Comparison

_MODEL = ("rule", "alpha_eps", "alpha_beta", "coupling", "n")


def distance_over_time(source: Source, *, ax: Axes | None = None, **where: Any) -> Axes:
    """w against t with its 95 % interval, for a study of several times. Other keywords choose rows."""
    chosen = select(source, where, one_of=("metric",))
    statistics.require_columns(chosen.rows, "t", "w")
    ax = canvas.axes_or_new(ax)
    _draw_series(ax, chosen, chosen.rows["w"], [*_MODEL, "scheme", "metric"], band="w")
    ax.set_ylim(bottom=0)
    return _finish(ax, "distance $w$")


def survivors(*sources: Run | Solution | Source, ax: Axes | None = None, **where: Any) -> Axes:
    """The share of the dislocations, or of the mass, that is left, against t.

    Give any number of runs, PDE solutions and studies. A study shows its means, and its own PDE solutions.
    """
    return _finish(_draw_observable("survivors", sources, ax, where), "share left")


def slip(*sources: Run | Solution | Source, ax: Axes | None = None, **where: Any) -> Axes:
    """The plastic slip against t. It takes what `survivors` takes."""
    return _finish(_draw_observable("slip", sources, ax, where), "plastic slip")


def _draw_observable(
    name: str, sources: tuple[Run | Solution | Source, ...], ax: Axes | None, where: dict[str, Any]
) -> Axes:
    ax = canvas.axes_or_new(ax)
    counted = name == "survivors"
    solutions = [source for source in sources if isinstance(source, Solution)]
    for source in sources:
        if isinstance(source, Run):
            model = source.model
            label = canvas.describe({"rule": getattr(model.rule, "label", model.rule), "n": model.n})
            ax.plot(source.times, getattr(source, name) / (model.n if counted else 1), ".-", label=label)
        elif not isinstance(source, Solution):
            chosen = select(source, where, one_of=("metric", "scheme"))
            statistics.require_columns(chosen.rows, "t", "n", name)
            _draw_series(ax, chosen, chosen.rows[name] / (chosen.rows["n"] if counted else 1), list(_MODEL))
            solutions += source.solutions.values() if isinstance(source, Comparison) else []
    for k, solution in enumerate(solutions):
        ax.plot(
            solution.times,
            getattr(solution, name),
            color=canvas.INK,
            dashes=(5, 2, *(1, 2) * k),
            marker="_" if len(solution) == 1 else "",
            label=f"{canvas.literal(solution.scheme)} (PDE)",
        )
    return ax


def _draw_series(ax: Axes, chosen: Selection, values: Any, keys: list[str], band: str = "none") -> None:
    table = chosen.rows.assign(value=values).sort_values("t", kind="stable")
    shared, varying = canvas.shared_and_varying(table, [name for name in keys if name in table])
    for (key, rows), look in zip(statistics.groups(table, varying), canvas.style_cycle(ax), strict=False):
        label = canvas.describe(key) or "particles"
        bars = canvas.error_bars(rows, band)
        ax.errorbar(rows["t"], rows["value"], bars, label=label, markersize=4, linewidth=1, **look)
    canvas.set_title(ax, shared, partial=chosen.partial)


def _finish(ax: Axes, ylabel: str) -> Axes:
    ax.set(xlabel="time $t$", ylabel=ylabel)
    ax.locator_params("x", nbins=5)
    canvas.show_legend(ax)
    return ax
