"""From a grid, or a list of points, to the single points that it stands for."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from disloc.base import checks, limits
from disloc.base.checks import suggestion
from disloc.base.errors import InputError
from disloc.storage.record import Point

Samples: TypeAlias = int | Sequence[int] | Mapping[int, int] | Callable[[int], int]
"""One number; one for each n; a number from each n on; or a function of n."""

_AXES = ("rule", "alpha_eps", "alpha_beta", "coupling", "n")
_KEYS = (*_AXES, "samples")


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list that is neither empty nor endless."""
    if isinstance(value, np.ndarray):
        value = value.ravel()[: limits.MAX_POINTS + 1].tolist()
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    values = list(itertools.islice(value, limits.MAX_POINTS + 1))
    if not values:
        raise InputError(f"{name} is empty. Give at least one.")
    if len(values) > limits.MAX_POINTS:
        raise InputError(f"{name} is longer than the limit of {limits.MAX_POINTS:,}. Split the study.")
    return values


def rereadable(name: str, value: Any) -> Any:
    """A list in place of an iterator, also for the rules of an entry of points."""
    if name == "points" and value is not None:
        return [
            {**entry, "rule": rereadable("rule", entry["rule"])}
            if isinstance(entry, Mapping) and "rule" in entry
            else entry
            for entry in listed(name, value)
        ]
    return listed(name, value) if isinstance(value, Iterator) else value


def named_rules(points: list[Any] | None, shared: Any) -> list[Any]:
    """The rules that `expand` will meet. What is wrong with them is left for it to say."""
    rules: dict[object, Any] = {}
    for entry in points or [{}]:
        own = entry.get("rule") if isinstance(entry, Mapping) else None
        with contextlib.suppress(InputError):
            for rule in listed("rule", shared if own is None else own):
                rules[rule if isinstance(rule, str) else id(rule)] = rule
    return list(rules.values())


def expand(
    points: Any, grid: Mapping[str, Any], label_of: Callable[[object], str], most_n: int
) -> list[Point]:
    """Each entry of `points` is a grid of its own, which takes from `grid` what it does not give.

    A point that is asked for twice is kept once, with the larger number of samples.
    """
    shared = _axes({name: grid[name] for name in _KEYS})
    entries = [{}] if points is None else listed("points", points)
    grids = []
    for number, entry in enumerate(entries, 1):
        try:
            grids.append(_completed(entry, shared))
        except InputError as error:
            raise InputError(str(error) if points is None else f"Entry {number} of points: {error}") from None
    count = sum(math.prod(len(axes[name]) for name in _AXES) for axes in grids)
    if count > limits.MAX_POINTS:
        raise InputError(
            f"The study has {count:,} points, past the limit of {limits.MAX_POINTS:,}. Split it."
        )
    counts: dict[Point, int] = {}
    for axes in grids:
        for point, samples in _points(axes, label_of, most_n):
            counts[point] = max(counts.get(point, 0), samples)
    return [replace(point, samples=samples) for point, samples in counts.items()]


def _axes(given: Mapping[str, Any]) -> dict[str, Any]:
    axes = {name: value for name, value in given.items() if value is not None}
    if "alpha_beta" in axes and "coupling" in axes:
        raise InputError("Give only one of alpha_beta (β = n^alpha_beta) and coupling (β = coupling·n).")
    return axes | {name: listed(name, axes[name]) for name in _AXES if name in axes}


def _completed(entry: object, shared: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(f"it must be a mapping with keys among {', '.join(_KEYS)}, not {entry!r}.")
    for key in entry:
        if key not in _KEYS:
            raise InputError(f"unknown key {key!r}.{suggestion(key, _KEYS)} Known keys: {', '.join(_KEYS)}.")
    own = _axes(entry)
    if "alpha_beta" in own or "coupling" in own:
        own = {"alpha_beta": [None], "coupling": [None]} | own
    axes = shared | own
    if "coupling" in axes and "alpha_beta" not in own:
        axes["alpha_beta"] = [None]
    for name in ("rule", "n"):
        if name not in axes:
            raise InputError(
                f"The study needs at least one {name}. Give {'rules' if name == 'rule' else name}."
            )
    # The paper's reference point.
    return {"alpha_beta": [0.8], "coupling": [None], "samples": 50} | axes


def _points(
    axes: dict[str, Any], label_of: Callable[[object], str], most_n: int
) -> Iterator[tuple[Point, int]]:
    sizes = [checks.whole_number("n", n, 1, most_n) for n in axes["n"]]
    counts = [
        checks.whole_number("samples", count, 1, limits.MAX_SAMPLES)
        for count in _sample_counts(axes["samples"], sizes)
    ]
    for rule, alpha_eps, alpha_beta, coupling in itertools.product(*(axes[name] for name in _AXES[:-1])):
        scales = (
            checks.positive_number("alpha_eps", alpha_eps),
            None if alpha_beta is None else checks.finite_number("alpha_beta", alpha_beta),
            None if coupling is None else checks.positive_number("coupling", coupling),
        )
        for n, count in zip(sizes, counts, strict=True):
            yield Point(label_of(rule), *scales, n, samples=0), count


def _sample_counts(samples: Any, sizes: list[int]) -> list[Any]:
    if callable(samples):
        return [samples(n) for n in sizes]
    if isinstance(samples, Mapping) and samples:
        steps = {checks.whole_number("each n in samples", n): count for n, count in samples.items()}
        return [steps[max((start for start in steps if start <= n), default=min(steps))] for n in sizes]
    if isinstance(samples, Sized) and not isinstance(samples, str):
        counts = listed("samples", samples) if len(samples) else []
        if len(counts) != len(sizes):
            raise InputError(
                f"samples has {len(counts)} entries, but n has {len(sizes)}. Give one for each n."
            )
        return counts
    return [samples] * len(sizes)
