"""How dislocations, paths and densities are drawn in the plane."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline

from disloc.base.errors import InputError
from disloc.continuum.solution import Solution
from disloc.particles.model import Model
from disloc.particles.run import Run
from disloc.plots import styling
from disloc.state import Configuration, Densities, Vector

_DEEPEST = 0.7  # the opacity of the highest density, on which a dislocation must still show
_DARK = {1: "#8f0d0a", -1: "#0a3585"}
_STROKES = [Outline.MOVETO, Outline.LINETO] * 2
_EDGE_SYMBOLS = {
    sign: Outline(sign * np.array([[-1, -1], [1, -1], [0, -1], [0, 1]]), _STROKES) for sign in _DARK
}
_SIGN_SYMBOLS = {1: "+", -1: "_"}
_SMALLEST_SYMBOL, _LARGEST_SYMBOL = 3.0, 8.0  # in points
_FIELD = "density"  # marks the images of densities, so that a later call can find them


def _scale(name: str, *stops: str) -> colors.Colormap:
    rgb = np.array([colors.to_rgb(stop) for stop in stops])
    return colors.LinearSegmentedColormap.from_list(name, 1 - _DEEPEST * (1 - rgb), N=255)


_SCALES = {
    "kappa": _scale("signed", styling.NEGATIVE, "white", styling.POSITIVE),
    "plus": _scale("positive", "white", styling.POSITIVE),
    "minus": _scale("negative", "white", styling.NEGATIVE),
}
_BELOW_ZERO = _scale("negative, below 0", styling.NEGATIVE, "white")


def draw_densities(
    ax: Axes, state: Densities, show: str, label: str, periods: int = 1, **style: Any
) -> AxesImage:
    """Draws an image with a colour bar. Earlier densities are removed, since their bar would mislead."""
    if unknown := [
        name for name in style if name not in ("vmin", "vmax") and not hasattr(AxesImage, f"set_{name}")
    ]:
        raise InputError(
            f"In the plane densities are an image, which has no {unknown[0]}. Give options of ax.imshow, "
            "such as cmap or vmax."
        )
    if show == "both" and (own := style.keys() & {"cmap", "norm", "vmin"}):
        raise InputError(f'{min(own)} suits a single density. Give show="kappa", "plus" or "minus" with it.')
    for earlier in [image for image in ax.images if image.get_gid() == _FIELD]:
        if earlier.colorbar:
            earlier.colorbar.remove()
        earlier.remove()
    fields = [state.plus, state.minus] if show == "both" else [getattr(state, show)]
    height = style.pop("vmax", None) or largest(fields)
    limits = {} if "norm" in style else {"vmin": -height if show in ("both", "kappa") else 0, "vmax": height}
    look = {"cmap": _SCALES.get(show, _SCALES["kappa"]), **limits, **style}
    image = _show(ax, fields[0], periods, look)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label)  # as tall as the square
    if show == "both":
        _blend(image, _show(ax, -state.minus, periods, look | {"cmap": _BELOW_ZERO, "vmax": 0}))
    return image


def _blend(below: AxesImage, above: AxesImage) -> None:
    """Gives each sign its share of the density as its share of the colour, so an even mixture is purple."""
    lower, upper = (np.abs(np.asarray(image.get_array())) for image in (below, above))
    share = np.divide(upper, lower + upper, out=np.zeros_like(upper), where=upper > 0)
    opacity = np.asarray(1.0 if (given := below.get_alpha()) is None else given)
    above.set_alpha(opacity * share)
    if (opacity < 1).all():  # the background shows through both images, and must take from both alike
        below.set_alpha(opacity * (1 - share) / (1 - opacity * share))


def draw_kappa(ax: Axes, state: Densities, height: float) -> AxesImage:
    """Draws the signed density with no colour bar, for panels that share one."""
    return _show(ax, state.kappa, 1, {"cmap": _SCALES["kappa"], "vmin": -height, "vmax": height})


def largest(fields: Iterable[Vector]) -> float:
    return max(float(np.abs(field).max()) for field in fields) or 1.0


def draw_dislocations(ax: Axes, state: Configuration, model: Model | None, count: int = 0) -> list[Line2D]:
    """Draws symbols sized for `count` dislocations, by default those present. Crowded ones become dots."""
    side = min(ax.bbox.size) * 72 / ax.figure.dpi
    size = min(0.35 * side / math.sqrt(count or len(state) or 1), _LARGEST_SYMBOL)
    is_edge = model is not None and getattr(model.kernel, "label", model.kernel) == "edge"
    look: dict[str, Any] = {"linestyle": "", "clip_on": False, "in_layout": False, "zorder": 3}
    colours = _DARK if ax.images else styling.SIGN_COLOURS
    lines = []
    if size >= _SMALLEST_SYMBOL:
        for sign, marker in (_EDGE_SYMBOLS if is_edge else _SIGN_SYMBOLS).items():
            symbol: dict[str, Any] = {"marker": marker, "markersize": size, "markeredgewidth": 0.4 + size / 8}
            lines += ax.plot(*state.positions[state.signs == sign].T, color=colours[sign], **symbol, **look)
    else:
        dot: dict[str, Any] = {"marker": "o", "markersize": 1.1 * size**0.8, "markeredgewidth": 0}
        for sign, chosen in styling.mixed_layers(state.signs):
            lines += ax.plot(*state.positions[chosen].T, color=colours[sign], **dot, **look)
    if state.locked.any():
        look |= {"marker": "o", "markersize": 1.5 * size + 2, "markeredgewidth": min(size / 5, 0.8)}
        lines += ax.plot(*state.positions[state.locked].T, color=styling.INK, fillstyle="none", **look)
    _frame(ax, 1)
    return lines


def frames(ax: Axes, run: Run, solution: Solution | None) -> Callable[[int], None]:
    """Draws what all frames share, and gives the function that draws the rest of one."""
    if solution is not None:
        height = largest(state.kappa for state in solution)
        image = draw_densities(ax, solution[0], "kappa", "signed density", vmax=height)
    lines: list[Line2D] = []

    def draw(k: int) -> None:
        if solution is not None:
            image.set_data(solution[k].kappa.T)
        for line in lines:
            line.remove()
        lines[:] = draw_dislocations(ax, run[k], run.model, count=len(run[0]))

    return draw


def draw_paths(ax: Axes, run: Run, periods: int) -> None:
    copies = np.array(list(np.ndindex(periods, periods)))

    def plot(points: Vector, style: str, **look: Any) -> None:
        x, y = np.moveaxis(points[:, None] + copies, 2, 0)
        ax.plot(x, y, style, clip_on=False, in_layout=False, **look)

    if run.paths is None and len(run) > 1:
        _draw_trails(ax, run, copies)
    for sign, chosen in styling.mixed_layers(run.final.signs):
        plot(run.final.positions[chosen], ".", color=_DARK[sign], markersize=5, zorder=4)
    paths = run.paths or ()
    for path, depth in zip(paths, styling.mixed_depths(len(paths), 3), strict=True):
        colour = styling.SIGN_COLOURS[path.sign]
        plot(_wrapped(path.positions), "-", color=colour, lw=0.6, alpha=0.7, zorder=depth)
    if ends := [path.positions[-1] % 1 for path in run.paths or () if path.annihilated]:
        plot(np.array(ends), "x", color=styling.INK, markersize=5, zorder=5)
    _frame(ax, periods)


def _draw_trails(ax: Axes, run: Run, copies: Vector) -> None:
    """A dot at each earlier position, the paler the older."""
    earlier = run.configurations[:-1]
    positions = np.concatenate([state.positions for state in earlier])
    signs = np.concatenate([state.signs for state in earlier])
    opacity = np.repeat(0.15 + 0.5 * np.arange(1, len(run)) / len(run), [len(state) for state in earlier])
    look: dict[str, Any] = {"s": 16, "marker": ".", "linewidths": 0, "clip_on": False, "in_layout": False}
    for sign, chosen in styling.mixed_layers(signs):
        x, y = (positions[chosen][:, None] + copies).reshape(-1, 2).T
        alpha: Any = opacity[chosen].repeat(len(copies))
        ax.scatter(x, y, color=styling.SIGN_COLOURS[sign], alpha=alpha, **look)


def _wrapped(points: Vector) -> Vector:
    """Folds an unwrapped path into the unit square. A NaN breaks the line where it crosses an edge."""
    squares = np.floor((points[:-1] + points[1:]) / 2)  # in which each hop lies
    cuts = np.flatnonzero(np.diff(squares, axis=0).any(axis=1)) + 1
    line = points - np.concatenate((squares[:1], squares))
    restarts = np.stack((np.full((cuts.size, 2), np.nan), points[cuts] - squares[cuts]), axis=1)
    return np.asarray(np.insert(line, np.repeat(cuts + 1, 2), restarts.reshape(-1, 2), axis=0))


def _show(ax: Axes, values: Vector, periods: int, look: dict[str, Any]) -> AxesImage:
    place: dict[str, Any] = {"origin": "lower", "extent": (0, periods, 0, periods), "gid": _FIELD}
    image = ax.imshow(np.tile(values.T, (periods, periods)), **place | look)
    _frame(ax, periods)
    return image


def _frame(ax: Axes, periods: int) -> None:
    ax.set(xlim=(0, periods), ylim=(0, periods), aspect="equal", xlabel="position $x$", ylabel="position $y$")
    ax.locator_params(nbins=5)
