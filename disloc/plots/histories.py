"""Distance, survivors and slip against time, and stress against slip."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from disloc.analysis import statistics
from disloc.analysis.history import history
from disloc.base.defaults import SCALES
from disloc.base.errors import InputError
from disloc.continuum.solution import Solution
from disloc.particles.run import Run
from disloc.plots import fonts, styling
from disloc.plots.selection import Selection, Source, select, solutions_for
from disloc.state.geometry import require_same_dimension
from disloc.study.result import Comparison

_MODEL = ("rule", *SCALES, "n")
# Unlike the first colours of matplotlib's cycle, which the particles take. Twenty pairs differ.
_PDE_COLOURS = (styling.INK, "#d6249f", "#00a5a5", "#b8960c", "#5b2a9d")
_PDE_DASHES = ((6, 2), (1, 1.5), (6, 2, 1, 2), (3, 4))
_ALONG_Y: dict[str, Any] = {"marker": "^", "markersize": 6, "fillstyle": "none", "alpha": 0.6}


@fonts.one_warning()
def distance_over_time(source: Source, *, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the distance w against time with its 95 % interval, for a study of several times.

    Parameters
    ----------
    source : Comparison, pandas.DataFrame or path
        A result, its summary as a table or a CSV file, or a folder that a report was written to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    **where
        Each chooses rows of the summary by a value or a list of values in the column of its name, as in
        ``rule="annihilation", alpha_beta=[0.8, 1.0]``. The default is the first metric.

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
    >>> result = disloc.compare("annihilation", "annihilation", n=8, samples=2, cells=32, t=[0.01, 0.02])
    >>> ax = disloc.plots.distance_over_time(result)
    """
    chosen = select(source, where, "t", "w", one_of=("metric",))
    ax = styling.axes_or_new(ax)
    _draw_series(ax, chosen, chosen.rows["w"], [*_MODEL, "scheme", "metric"], band="w")
    ax.set_ylim(bottom=0)
    return _finish(ax, "distance $w$")


@fonts.one_warning()
def survivors(*sources: Run | Solution | Source, ax: Axes | None = None, **where: Any) -> Axes:
    """Draw the share of the dislocations, or of the mass, that is left against time.

    Parameters
    ----------
    *sources : Run, Solution, Comparison, pandas.DataFrame or path
        Any mix of runs, PDE solutions and studies. A study is a result, its summary as a table or a CSV file,
        or a folder that a report was written to. It shows its means, and a result its PDE solutions too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    **where
        Each chooses rows of the summary by a value or a list of values in the column of its name, as in
        ``rule="annihilation", alpha_beta=[0.8, 1.0]``. They apply to each study.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If a study cannot be read or lacks a column, none of its rows matches, or dimensions are mixed.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(12, 1.5, 0.8), t=[0, 0.02, 0.04], seed=1)
    >>> pde = disloc.solve("annihilation", t=run.times, cells=32)
    >>> ax = disloc.plots.survivors(run, pde)
    """
    return _finish(_draw_observable("survivors", sources, ax, where), "share left")


@fonts.one_warning()
def slip(*sources: Run | Solution | Source, ax: Axes | None = None, **where: Any) -> Axes:
    r"""Draw the plastic slip against time.

    For particles of signs :math:`b_i` with unwrapped displacements :math:`\Delta x_i`, the annihilated
    included, it is

    .. math:: \frac1n \sum_i b_i \, \Delta x_i .

    In the plane each source has two curves of one colour. That along y is paler, with hollow triangles.

    Parameters
    ----------
    *sources : Run, Solution, Comparison, pandas.DataFrame or path
        Any mix of runs, PDE solutions and studies. A study is a result, its summary as a table or a CSV file,
        or a folder that a report was written to. It shows its means, and a result its PDE solutions too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    **where
        Each chooses rows of the summary by a value or a list of values in the column of its name, as in
        ``rule="annihilation", alpha_beta=[0.8, 1.0]``. They apply to each study.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If a study cannot be read or lacks a column, none of its rows matches, or dimensions are mixed.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(12, 1.5, 0.8), t=[0, 0.02, 0.04], seed=1)
    >>> pde = disloc.solve("annihilation", t=run.times, cells=32)
    >>> ax = disloc.plots.slip(run, pde)
    """
    return _finish(_draw_observable("slip", sources, ax, where), "plastic slip")


@fonts.one_warning()
def stress_strain(
    *sources: Run | Solution | Source, axis: str = "x", ax: Axes | None = None, **where: Any
) -> Axes:
    """Draw the applied stress against the plastic slip.

    The slip is that of all legs, so the curves of several legs join up.

    Parameters
    ----------
    *sources : Run, Solution, Comparison, pandas.DataFrame or path
        Any mix of runs, PDE solutions and studies under a load, as in `slip`.
    axis : {"x", "y"}, default "x"
        In the plane, the component of both.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    **where
        Each chooses rows of the summary by a value or a list of values in the column of its name, as in
        ``rule="annihilation", n=200``. They apply to each study.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If a study cannot be read or has no load, none of its rows matches, or dimensions are mixed.

    Examples
    --------
    >>> import disloc
    >>> ramp = disloc.Loading([0, 0.04], [0, 4], stiffness=50)
    >>> run = disloc.simulate(disloc.Model.scaled(12, 1.5, 0.8, loading=ramp), t=[0, 0.02, 0.04], seed=1)
    >>> pde = disloc.solve("annihilation", t=run.times, cells=32, loading=ramp)
    >>> ax = disloc.plots.stress_strain(run, pde)
    """
    if axis not in ("x", "y"):
        raise InputError(f'axis must be "x" or "y", not {axis!r}.')
    for source in sources:
        _require_applied_stress(source, axis)
    suffix, along = ("_y", " along y") if axis == "y" else ("", "")
    ax = _draw_observable(f"applied_stress{suffix}", sources, ax, where, against=f"total_slip{suffix}")
    return _finish(ax, f"applied stress{along}", xlabel=f"plastic slip{along}")


def _require_applied_stress(source: object, axis: str) -> None:
    """A table is left to `select`, which names the columns that it lacks."""
    if isinstance(source, Comparison):
        ndim, is_recorded = source._record.ndim, source._record.loading is not None
    elif isinstance(source, Run | Solution):
        ndim, is_recorded = source.final.ndim, source.applied_stress is not None
    else:
        return
    if not is_recorded:
        raise InputError(
            f"The {type(source).__name__} has no load, so it has not recorded the applied stress. "
            "Run it with `loading`, or draw its slip against time with plots.slip."
        )
    if axis == "y" and ndim == 1:
        raise InputError("The ring has no axis y. Leave out axis.")


def _draw_observable(
    name: str, sources: tuple[Any, ...], ax: Axes | None, where: dict[str, Any], against: str = "t"
) -> Axes:
    """`name` and `against` are columns. Against time, the plane has a second curve for the part along y."""
    selections = {
        k: select(source, where, "t", "n", name, against, one_of=("metric", "scheme"))
        for k, source in enumerate(sources)
        if not isinstance(source, Run | Solution)
    }
    _require_one_dimension([selections.get(k, source) for k, source in enumerate(sources)])
    ax = styling.axes_or_new(ax)
    counted, along_y = name == "survivors", f"{name}_y" if against == "t" else "none"

    def draw(result: Run | Solution, label: str, unit: int = 1, **look: Any) -> None:
        columns = history(result, with_load=against != "t")
        first = f"{label}, along x" if along_y in columns else label
        [line] = ax.plot(columns[against], columns[name] / unit, label=first, **look)
        if along_y in columns:
            look |= {**_ALONG_Y, "color": line.get_color(), "gid": None}
            ax.plot(columns[against], columns[along_y], label=f"{label}, along y", **look)

    solutions = [
        (f"{styling.literal(one.scheme)} (PDE)", one) for one in sources if isinstance(one, Solution)
    ]
    for k, source in enumerate(sources):
        if isinstance(source, Run):
            model = source.model
            label = styling.describe({"rule": getattr(model.rule, "label", model.rule), "n": model.n})
            draw(source, label, model.n if counted else 1, marker=".", linestyle="-")
        elif not isinstance(source, Solution):
            chosen = selections[k]
            values = chosen.rows[name] / (chosen.rows["n"] if counted else 1)
            _draw_series(ax, chosen, values, list(_MODEL), along_y=along_y, against=against)
            if isinstance(source, Comparison):
                schemes = chosen.rows["scheme"].unique() if "scheme" in where else source._record.schemes
                solutions += solutions_for(source, chosen.rows, schemes)
    drawn = sum(str(line.get_gid()).startswith("pde-") for line in ax.lines)
    for k, (label, solution) in enumerate(solutions, drawn):
        look: dict[str, Any] = {
            "color": _PDE_COLOURS[k % len(_PDE_COLOURS)],
            "dashes": _PDE_DASHES[k % len(_PDE_DASHES)],
            "marker": "_x+1"[k % 4] if len(solution) == 1 else "",
        }
        draw(solution, label, gid=f"pde-{k}", **look)
    return ax


def _require_one_dimension(sources: list[Run | Solution | Selection]) -> None:
    known = []
    for number, source in enumerate(sources, 1):
        if not isinstance(source, Selection):
            known.append((f"source {number}, a {type(source).__name__},", source.final.ndim))
        elif "slip" in source.rows:
            known.append((f"source {number}, a study,", 2 if "slip_y" in source.rows else 1))
    for other in known[1:]:
        require_same_dimension(*known[0], *other, "Draw them with a call each.")


def _draw_series(
    ax: Axes,
    chosen: Selection,
    values: Any,
    keys: list[str],
    band: str = "none",
    along_y: str = "none",
    against: str = "t",
) -> None:
    table = chosen.rows.assign(value=values).sort_values("t", kind="stable")
    shared, varying = styling.shared_and_varying(table, [name for name in keys if name in table])
    for (key, rows), look in zip(statistics.groups(table, varying), styling.style_cycle(ax), strict=False):
        label = styling.describe(key) or "particles"
        bars = styling.error_bars(rows, band)
        first = f"{label}, along x" if along_y in rows else label
        ax.errorbar(rows[against], rows["value"], bars, label=first, markersize=4, linewidth=1, **look)
        if along_y in rows:
            ax.errorbar(rows["t"], rows[along_y], label=f"{label}, along y", linewidth=1, **look | _ALONG_Y)
    styling.set_title(ax, shared, partial=chosen.partial)


def _finish(ax: Axes, ylabel: str, xlabel: str = "time $t$") -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.locator_params("x", nbins=5)
    styling.show_legend(ax)
    return ax
