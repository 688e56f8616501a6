"""What the plots share: colours, axes, legends, and labels that stay text."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from disloc.plots import fonts

POSITIVE, NEGATIVE, SIGNED, INK, GUIDE = "#c9302c", "#1f62b0", "#9c3fa8", "#1a1a1a", "#6b6b6b"
SIGN_COLOURS = {1: POSITIVE, -1: NEGATIVE}
MARKERS = "osD^vP"

_MATH_NAMES = {
    "alpha_eps": r"$\alpha_\varepsilon$",
    "fixed_lattice_size": "$K$",
    "alpha_beta": r"$\alpha_\beta$",
    "coupling": r"$\gamma$",
    "fixed_beta": r"$\beta$",
    "beta": r"$\beta$",
    "spacing": r"$\varepsilon$",
    "n": "$n$",
    "t": "$t$",
}
_LONGEST_LABEL = 70
_MOST_ENTRIES_INSIDE = 5
_LAYERS = 32


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # not for reports: it would open windows and keep their figures alive

    return pyplot.subplots(layout="constrained")[1]


def mixed_layers(signs: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    """Groups of dots of one sign, in an order of drawing that puts each sign on top equally often."""
    layers = np.random.default_rng(0).integers(_LAYERS, size=len(signs))
    for layer in range(_LAYERS):
        for sign in (1, -1) if layer % 2 else (-1, 1):
            if (chosen := (layers == layer) & (signs == sign)).any():
                yield sign, chosen


def mixed_depths(count: int, lowest: float) -> NDArray[np.float64]:
    """A z-order for each of so many paths, so that those of one sign do not cover the others."""
    return lowest + np.random.default_rng(0).random(count) / 2


def literal(label: object, *, beside_math: bool = False) -> str:
    """A user's label in the form that matplotlib draws as it was typed."""
    text = "".join(character if character.isprintable() else " " for character in str(label))
    text = fonts.drawable(text, beside_math=beside_math)
    if len(text) > _LONGEST_LABEL:  # parameters tell instances apart, and they come last
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 :]}"
    text = text.replace("$", r"\$")
    # A legend leaves out what starts with an underscore.
    return f" {text}" if text.startswith("_") else text


def describe(key: Mapping[str, Any]) -> str:
    """A legend entry or title for some of a table's keys, such as "annihilation → conservation, t = 1"."""
    labels = {
        name: literal(key[name], beside_math=True) for name in ("rule", "scheme", "metric") if name in key
    }
    names = [f"{lead}{labels[name]}" for name, lead in (("rule", ""), ("scheme", "→ ")) if name in key]
    parts = [" ".join(names)]
    parts += [labels["metric"]] if "metric" in key else []
    parts += [f"{math} = {key[name]:g}" for name, math in _MATH_NAMES.items() if pd.notna(key.get(name))]
    return ", ".join(filter(None, parts))


def shared_and_varying(table: pd.DataFrame, keys: Iterable[str]) -> tuple[dict[str, Any], list[str]]:
    """The keys with one value, which go in the title, and the others, which go in the legend."""
    varying = [name for name in keys if table[name].nunique(dropna=False) > 1]
    return {name: table[name].iloc[0] for name in keys if name not in varying}, varying


def set_title(ax: Axes, key: Mapping[str, Any], *, partial: bool) -> None:
    names = describe({name: key[name] for name in ("rule", "scheme") if name in key})
    details = describe({name: value for name, value in key.items() if name not in ("rule", "scheme")})
    title = "\n".join(filter(None, [names, details]))
    ax.set_title(f"{title} (partial)" if partial else title, fontsize="medium")


def show_legend(ax: Axes) -> None:
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > _MOST_ENTRIES_INSIDE:
        ax.legend(fontsize="x-small", frameon=False, loc="upper left", bbox_to_anchor=(1.04, 1))
    elif entries:
        ax.legend(fontsize="small", framealpha=0.8, edgecolor="none")


def use_log_scale(ax: Axes, which: Literal["x", "y"]) -> None:
    """A logarithmic axis with plain numbers, as many in a decade as there is room for."""
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    marks = (1, 2, 3, 4, 6, 8) if high / low < 8 else (1, 2, 5) if high / low < 500 else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=marks))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def style_cycle(ax: Axes) -> Iterable[dict[str, Any]]:
    """Colours and markers that carry on from what is already drawn, and differ for 30 curves."""
    drawn = len(ax.containers)
    return ({"color": f"C{k % 10}", "marker": MARKERS[k % len(MARKERS)]} for k in itertools.count(drawn))


def error_bars(rows: pd.DataFrame, band: str) -> Any:
    """The distances from w to `band`_low and `band`_high. An unbounded band draws no bar."""
    if f"{band}_low" not in rows:
        return None
    w, low, high = rows[["w", f"{band}_low", f"{band}_high"]].to_numpy(float).T
    return np.where(np.isfinite(high), np.abs([w - low, high - w]), 0.0)
