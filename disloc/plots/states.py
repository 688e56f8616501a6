"""Particles and densities on the ring."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from disloc.analysis import diagnostics
from disloc.base import checks
from disloc.base.errors import InputError
from disloc.continuum.solution import Solution
from disloc.particles.run import Path, Run
from disloc.plots import style as canvas
from disloc.state import Configuration, Densities

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation

# For each part of a pair of densities: its attribute, its factor, its colour, and its name with a letter.
_PARTS = {
    "plus": ("plus", 1, canvas.POSITIVE, r"$\{0}^+$"),
    "minus": ("minus", 1, canvas.NEGATIVE, r"$\{0}^-$"),
    "-minus": ("minus", -1, canvas.NEGATIVE, r"$-\{0}^-$"),
    "kappa": ("kappa", 1, canvas.SIGNED, r"$\{0}^+ - \{0}^-$"),
}
_SHOWN = {"both": ("plus", "-minus"), "plus": ("plus",), "minus": ("minus",), "kappa": ("kappa",)}
_MOST_PERIODS = 10


def paths(run: Run, *, ax: Axes | None = None, periods: int = 1) -> Axes:
    """Position against time: red is positive, blue is negative, and a cross is an annihilation.

    A run made with `keep_paths=True` shows every hop, and any other its recorded times as dots.
    """
    _require("run", run, Run)
    periods = checks.whole_number("periods", periods, 1, _MOST_PERIODS)
    ax = canvas.axes_or_new(ax)
    if run.paths is None:
        for sign, colour in canvas.SIGN_COLOURS.items():
            x = [state.positions[state.signs == sign] for state in run]
            t = np.repeat(run.times, [part.size for part in x])
            ax.plot(t, np.concatenate(x)[:, None] + np.arange(periods), ".", color=colour, markersize=2)
    for path in run.paths or ():
        _draw_path(ax, path, periods)
    ax.margins(x=0)
    ax.locator_params(nbins=5)
    ax.set(ylim=(0, periods), xlabel="time $t$", ylabel="position $x$")
    return ax


def densities(
    state: Densities | Solution, *, ax: Axes | None = None, show: str = "both", periods: int = 1, **style: Any
) -> Axes:
    """Densities, or the last of a solution. Other keywords, such as `color` or `label`, go to `ax.plot`.

    `show` is "both" (ρ⁺ above the axis and ρ⁻ below it), "plus", "minus" or "kappa".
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
    """λ⁺ and λ⁻: many samples, such as `result.configurations(...)`, averaged over a moving window.

    With `like`, each sign is scaled to its mass there. `show` and other keywords are those of `densities`.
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
    """A tick for each dislocation and their signed density over a moving window, beside a PDE's."""
    particles = state.final if isinstance(state, Run) else state
    _require("state", particles, Configuration)
    smoothed = diagnostics.statistical_densities([particles], window=window)
    ax = canvas.axes_or_new(ax)
    ax.fill_between(smoothed.midpoints, smoothed.kappa, color="0.85", linewidth=0, label="particles")
    for sign, colour in canvas.SIGN_COLOURS.items():
        x = particles.positions[particles.signs == sign]
        ax.plot(x, np.zeros_like(x), linestyle="", marker=2 if sign > 0 else 3, markersize=8, color=colour)
    if beside is not None:
        pde = _last_densities(beside)
        label = f"{canvas.literal(beside.scheme)} (PDE)" if isinstance(beside, Solution) else "PDE"
        ax.plot(pde.midpoints, pde.kappa, color=canvas.INK, label=label)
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
    """The plot `configuration` at each time of a run and of a solution that was recorded at the same times.

    Keep the animation in a variable; `.save("run.gif")` writes it, and `.to_jshtml()` suits a notebook.
    """
    from matplotlib.animation import FuncAnimation

    _require("run", run, Run)
    interval = 1000 / checks.positive_number("fps", fps)
    shown = [diagnostics.statistical_densities([state], window=window) for state in run]
    if solution is not None:
        _require("solution", solution, Solution)
        if len(solution) != len(run) or not np.allclose(solution.times, run.times, rtol=1e-9, atol=0):
            raise InputError("The run and the solution have different times. Solve with t=run.times.")
        shown += solution
    height = 1.05 * max(np.abs(state.kappa).max() for state in shown) or 1.0
    axes = canvas.axes_or_new(ax)
    scheme = "" if solution is None else f"{canvas.literal(solution.scheme)} (PDE), "

    def draw(k: int) -> list[Any]:
        axes.clear()
        configuration(run[k], None if solution is None else solution[k], ax=axes, window=window)
        axes.set(ylim=(-height, height), title=f"{scheme}$t$ = {run.times[k]:.4g}")
        return []

    return FuncAnimation(axes.figure.figure, draw, len(run), interval=interval)


def _draw_path(ax: Axes, path: Path, periods: int) -> None:
    """Draws each copy of an unwrapped path that comes into view."""
    shifts = np.arange(-np.floor(path.positions.max()), periods - np.floor(path.positions.min()))
    copies = path.positions[:, None] + shifts
    ax.plot(path.times, copies, drawstyle="steps-post", color=canvas.SIGN_COLOURS[path.sign], linewidth=0.7)
    if path.annihilated:
        ax.plot(
            np.full(shifts.size, path.times[-1]), copies[-1], "x", color=canvas.INK, markersize=4, zorder=3
        )


def _draw_densities(
    state: Densities, ax: Axes | None, show: str, letter: str, periods: int, style: dict[str, Any]
) -> Axes:
    if show not in _SHOWN:
        raise InputError(f"show must be one of {', '.join(_SHOWN)}, not {show!r}.")
    ax = canvas.axes_or_new(ax)
    x: NDArray[np.float64] = np.add.outer(np.arange(periods), state.midpoints).ravel()
    for k, part in enumerate(_SHOWN[show]):
        attribute, factor, colour, name = _PARTS[part]
        look = {"color": colour, "label": name.format(letter), **style}
        if k and "label" in style:
            look["label"] = None
        ax.plot(x, np.tile(factor * getattr(state, attribute), periods), **look)
    ax.set(xlim=(0, periods), xlabel="position $x$", ylabel="density")
    ax.locator_params("x", nbins=5)
    canvas.show_legend(ax)
    return ax


def _last_densities(state: Densities | Solution) -> Densities:
    last = state.final if isinstance(state, Solution) else state
    _require("The densities", last, Densities)
    return last


def _require(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.")
