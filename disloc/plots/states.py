"""Particles and densities: the public plots, and how they are drawn on the ring."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes

from disloc.analysis import diagnostics
from disloc.base import checks
from disloc.base.errors import InputError
from disloc.continuum.solution import Solution
from disloc.particles.run import Path, Run
from disloc.plots import plane, styling
from disloc.registry.choosing import SINGLE_ROUNDING
from disloc.state import Configuration, Densities
from disloc.state.geometry import require_same_dimension

# For each part of a pair of densities: its attribute, its factor, its colour, and its name with a letter.
_PARTS = {
    "plus": ("plus", 1, styling.POSITIVE, r"$\{0}^+$"),
    "minus": ("minus", 1, styling.NEGATIVE, r"$\{0}^-$"),
    "-minus": ("minus", -1, styling.NEGATIVE, r"$-\{0}^-$"),
    "kappa": ("kappa", 1, styling.SIGNED, r"$\{0}^+ - \{0}^-$"),
}
_SHOWN = {"both": ("plus", "-minus"), "plus": ("plus",), "minus": ("minus",), "kappa": ("kappa",)}
_MOST_PERIODS = 10


def paths(run: Run, *, ax: Axes | None = None, periods: int = 1) -> Axes:
    """Draw the position of each dislocation against time, or its track in the plane.

    Red is positive, blue is negative, and a cross is an annihilation. In the plane a dark dot is a survivor.

    Parameters
    ----------
    run : Run
        One made with ``keep_paths=True`` shows every hop, and any other its recorded times as dots.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    periods : int, default 1
        How many periods to show along each axis, at most 10.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``run`` is no ``Run``, or ``periods`` is out of range.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(12, 1.5, 0.8), seed=1, keep_paths=True)
    >>> ax = disloc.plots.paths(run, periods=2)
    """
    _require("run", run, Run)
    periods = checks.whole_number("periods", periods, 1, _MOST_PERIODS)
    ax = styling.axes_or_new(ax)
    if run.model.ndim == 2:
        plane.draw_paths(ax, run, periods)
        return ax
    if run.paths is None:
        x = np.concatenate([state.positions for state in run])[:, None] + np.arange(periods)
        t = np.repeat(run.times, [len(state) for state in run])
        for sign, chosen in styling.mixed_layers(np.concatenate([state.signs for state in run])):
            ax.plot(t[chosen], x[chosen], ".", color=styling.SIGN_COLOURS[sign], markersize=2)
    else:
        for path, depth in zip(run.paths, styling.mixed_depths(len(run.paths), 2), strict=True):
            _draw_path(ax, path, periods, depth)
    ax.margins(x=0)
    ax.locator_params(nbins=5)
    ax.set(ylim=(0, periods), xlabel="time $t$", ylabel="position $x$")
    return ax


def densities(
    state: Densities | Solution, *, ax: Axes | None = None, show: str = "both", periods: int = 1, **style: Any
) -> Axes:
    r"""Draw the densities of the two signs, or the signed density, against position.

    In the plane they are an image with a colour bar: red is positive, blue is negative, and with
    ``show="both"`` their overlap is purple. It replaces densities that the axes already show.

    Parameters
    ----------
    state : Densities or Solution
        Of a solution, the last time is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    show : {"both", "plus", "minus", "kappa"}, default "both"
        ``"both"`` draws :math:`\rho^+` above the axis and :math:`\rho^-` below it, ``"plus"`` and ``"minus"``
        draw one of them, and ``"kappa"`` their difference.
    periods : int, default 1
        How many periods to show along each axis, at most 10.
    **style
        Passed to ``ax.plot``, such as ``color`` or ``label``. In the plane it goes to ``ax.imshow``, such as
        ``cmap`` or ``vmax``, and ``label`` is that of the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``state`` is of another type, ``show`` is none of its choices, or ``periods`` is out of range.

    Examples
    --------
    >>> import disloc
    >>> pde = disloc.solve("annihilation", cells=32)
    >>> ax = disloc.plots.densities(pde, show="kappa", color="black")
    """
    periods = checks.whole_number("periods", periods, 1, _MOST_PERIODS)
    return _draw_densities(_last_densities(state), ax, show, "rho", periods, style)


def statistical_densities(
    configurations: Iterable[Configuration],
    *,
    ax: Axes | None = None,
    like: Densities | Solution | None = None,
    window: float = 1 / 20,
    show: str = "both",
    **style: Any,
) -> Axes:
    r"""Draw the densities of many samples, averaged over a moving window.

    For :math:`M` samples and a window of width :math:`h`,

    .. math:: \lambda^\pm(x) = \frac{N^\pm(x - h/2, x + h/2)}{M n h} ,

    where :math:`N^\pm` counts the dislocations of one sign in all samples, each spread over the width of its
    site. In the plane the window is a square of area :math:`h^2`, and the picture is as in `densities`.

    Parameters
    ----------
    configurations : iterable of Configuration
        The samples, such as ``result.configurations(...)``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    like : Densities or Solution, optional
        If given, each sign is scaled to its mass there. Of a solution, the last time counts.
    window : float, default 1/20
        The width of the moving average: above 0, and at most 1.
    show : {"both", "plus", "minus", "kappa"}, default "both"
        ``"both"`` draws :math:`\lambda^+` above the axis and :math:`\lambda^-` below it, ``"plus"`` and
        ``"minus"`` draw one of them, and ``"kappa"`` their difference.
    **style
        Passed to ``ax.plot``, such as ``color`` or ``label``. In the plane it goes to ``ax.imshow``, such as
        ``cmap`` or ``vmax``, and ``label`` is that of the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If there is no configuration, ``like`` is of another type, dimensions are mixed, ``window`` is out of
        range, or ``show`` is none of its choices.

    Examples
    --------
    >>> import disloc
    >>> model = disloc.Model.scaled(12, 1.5, 0.8)
    >>> samples = [disloc.simulate(model, seed=seed).final for seed in range(5)]
    >>> ax = disloc.plots.statistical_densities(samples, window=0.1)
    """
    scale = None if like is None else _last_densities(like)
    averaged = diagnostics.statistical_densities(configurations, window=window, like=scale)
    return _draw_densities(averaged, ax, show, "lambda", 1, style)


def configuration(
    state: Configuration | Run,
    beside: Densities | Solution | None = None,
    *,
    ax: Axes | None = None,
    window: float = 1 / 20,
) -> Axes:
    """Draw a tick for each dislocation, and their signed density over a moving window.

    In the plane each is a red + or a blue − over the PDE's signed density, or ⊥ and ⊤ for a run with the
    kernel ``edge``. Where those would crowd, they are dots. A circle marks one that is locked.

    Parameters
    ----------
    state : Configuration or Run
        Of a run, the last time is drawn.
    beside : Densities or Solution, optional
        A PDE's signed density to draw as well. Of a solution, the last time is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    window : float, default 1/20
        The width of the moving average on the ring: above 0, and at most 1.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    DislocError
        If ``state`` or ``beside`` is of another type, their dimensions differ, or ``window`` is out of range.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(12, 1.5, 0.8), seed=1)
    >>> pde = disloc.solve("annihilation", cells=32)
    >>> ax = disloc.plots.configuration(run, pde)
    """
    particles = state.final if isinstance(state, Run) else state
    _require("state", particles, Configuration)
    diagnostics.check_window(window)
    pde = None if beside is None else _last_densities(beside)
    if pde is not None:
        require_same_dimension("state", particles.ndim, "beside", pde.ndim)
    label = f"{styling.literal(beside.scheme)} (PDE)" if isinstance(beside, Solution) else "PDE"
    ax = styling.axes_or_new(ax)
    if particles.ndim == 2:
        if pde is not None:
            plane.draw_densities(ax, pde, "kappa", f"signed density, {label}")
        plane.draw_dislocations(ax, particles, state.model if isinstance(state, Run) else None)
        return ax
    smoothed = diagnostics.statistical_densities([particles], window=window)
    ax.fill_between(smoothed.midpoints, smoothed.kappa, color="0.85", linewidth=0, label="particles")
    for sign, colour in styling.SIGN_COLOURS.items():
        x = particles.positions[particles.signs == sign]
        ax.plot(x, np.zeros_like(x), linestyle="", marker=2 if sign > 0 else 3, markersize=8, color=colour)
    if pde is not None:
        ax.plot(pde.midpoints, pde.kappa, color=styling.INK, label=label)
    ax.set(xlim=(0, 1), xlabel="position $x$", ylabel="signed density")
    ax.legend(fontsize="small", frameon=False, loc="upper right")
    return ax


def animation(
    run: Run,
    solution: Solution | None = None,
    *,
    ax: Axes | None = None,
    window: float = 1 / 20,
    fps: float = 10,
) -> FuncAnimation:
    """Animate the plot ``configuration`` over the recorded times of a run, on one scale for all of them.

    Parameters
    ----------
    run : Run
        It gives a frame for each of its times.
    solution : Solution, optional
        A PDE solution to draw beside it, recorded at the same times.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    window : float, default 1/20
        The width of the moving average on the ring: above 0, and at most 1.
    fps : float, default 10
        Frames a second.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Keep it in a variable. Its ``save("run.gif")`` writes it, and ``to_jshtml()`` suits a notebook.

    Raises
    ------
    DislocError
        If ``run`` or ``solution`` is of another type, their dimensions or times differ, or ``window`` or
        ``fps`` is out of range.

    Examples
    --------
    >>> import disloc
    >>> run = disloc.simulate(disloc.Model.scaled(12, 1.5, 0.8), t=[0, 0.04], seed=1)
    >>> pde = disloc.solve("annihilation", t=run.times, cells=32)
    >>> movie = disloc.plots.animation(run, pde)
    >>> html = movie.to_jshtml()
    """
    _require("run", run, Run)
    interval = 1000 / checks.positive_number("fps", fps)
    diagnostics.check_window(window)
    if solution is not None:
        _require("solution", solution, Solution)
        require_same_dimension("the run", run.model.ndim, "the solution", solution.final.ndim)
        if len(solution) != len(run) or not np.allclose(
            solution.times, run.times, rtol=SINGLE_ROUNDING, atol=0
        ):
            raise InputError("The run and the solution have different times. Solve with t=run.times.")
    axes = styling.axes_or_new(ax)
    scheme = "" if solution is None else f"{styling.literal(solution.scheme, beside_math=True)} (PDE), "
    on_ring = run.model.ndim == 1
    draw_frame = _frames(axes, run, solution, window) if on_ring else plane.frames(axes, run, solution)

    def draw(k: int) -> list[Any]:
        draw_frame(k)
        axes.set_title(f"{scheme}$t$ = {run.times[k]:.4g}")
        return []

    return FuncAnimation(axes.figure.figure, draw, len(run), interval=interval)


def _frames(ax: Axes, run: Run, solution: Solution | None, window: float) -> Callable[[int], None]:
    shown = [*(diagnostics.statistical_densities([state], window=window) for state in run), *(solution or ())]
    height = 1.05 * max(np.abs(state.kappa).max() for state in shown) or 1.0

    def draw(k: int) -> None:
        ax.clear()
        configuration(run[k], None if solution is None else solution[k], ax=ax, window=window)
        ax.set_ylim(-height, height)

    return draw


def _draw_path(ax: Axes, path: Path, periods: int, depth: float) -> None:
    """Draws each copy of an unwrapped path that comes into view."""
    shifts = np.arange(-np.floor(path.positions.max()), periods - np.floor(path.positions.min()))
    copies = path.positions[:, None] + shifts
    colour = styling.SIGN_COLOURS[path.sign]
    ax.plot(path.times, copies, drawstyle="steps-post", color=colour, linewidth=0.7, zorder=depth)
    if path.annihilated:
        end = np.full(shifts.size, path.times[-1])
        ax.plot(end, copies[-1], "x", color=styling.INK, markersize=4, zorder=3)


def _draw_densities(
    state: Densities, ax: Axes | None, show: str, letter: str, periods: int, style: dict[str, Any]
) -> Axes:
    if show not in _SHOWN:
        raise InputError(f"show must be one of {', '.join(_SHOWN)}, not {show!r}.")
    ax = styling.axes_or_new(ax)
    if state.ndim == 2:
        name = " and ".join(_PARTS[part][-1].format(letter) for part in reversed(_SHOWN[show]))
        plane.draw_densities(ax, state, show, periods=periods, **{"label": name, **style})
        return ax
    x = np.add.outer(np.arange(periods), state.midpoints).ravel()
    for k, part in enumerate(_SHOWN[show]):
        attribute, factor, colour, name = _PARTS[part]
        look = {"color": colour, "label": name.format(letter), **style}
        if k and "label" in style:
            look["label"] = None
        ax.plot(x, np.tile(factor * getattr(state, attribute), periods), **look)
    ax.set(xlim=(0, periods), xlabel="position $x$", ylabel="density")
    ax.locator_params("x", nbins=5)
    styling.show_legend(ax)
    return ax


def _last_densities(state: Densities | Solution) -> Densities:
    last = state.final if isinstance(state, Solution) else state
    _require("The densities", last, Densities)
    return last


def _require(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.")
