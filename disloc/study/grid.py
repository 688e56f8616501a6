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
from disloc.state import Geometry
from disloc.state.geometry import is_listed, lattice_in
from disloc.storage.record import Point

Samples: TypeAlias = int | Sequence[int] | Mapping[int, int] | Callable[[int], int]
"""One number; one for each n; a number from each n on; or a function of n."""

_LATTICE, _TEMPERATURE = ("alpha_eps", "lattice_size"), ("alpha_beta", "coupling", "beta")
"""The arguments that can give the lattice, and those that can give β. A point uses one of each."""
_AXES = ("rule", *_LATTICE, *_TEMPERATURE, "n")
_KEYS = (*_AXES, "samples")


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list. An empty or a very long one is refused."""
    if isinstance(value, np.ndarray):
        keeps_rows = name == "lattice_size" and value.ndim  # A row may be the (K, K) of the plane.
        entries = value if keeps_rows else value.ravel()
        value = entries[: limits.MAX_POINTS + 1].tolist()
    if name == "lattice_size" and _is_one_lattice(value):
        return [value]
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    values = list(itertools.islice(value, limits.MAX_POINTS + 1))
    if not values:
        raise InputError(f"{name} is empty. Give at least one.")
    if len(values) > limits.MAX_POINTS:
        raise InputError(f"{name} is longer than the limit of {limits.MAX_POINTS:,}. Split the study.")
    return values


def _is_one_lattice(value: Any) -> bool:
    """Whether it is the (K, K) of the plane. A study file must write that as a list."""
    if not isinstance(value, tuple | list) or len(value) != 2 or any(map(is_listed, value)):
        return False
    return isinstance(value, tuple) or value[0] == value[1]


def rereadable(name: str, value: Any) -> Any:
    """Turns iterators into lists, also inside `points`, since they are read twice."""
    if name == "points" and value is not None:
        return [
            {**entry, "rule": rereadable("rule", entry["rule"])}
            if isinstance(entry, Mapping) and "rule" in entry
            else entry
            for entry in listed(name, value)
        ]
    return listed(name, value) if isinstance(value, Iterator) else value


def values_among_points(name: str, points: list[Any] | None, shared: Any) -> list[Any]:
    """The values of one key that `expand` will meet. It is left to `expand` to refuse wrong ones."""
    values: dict[object, Any] = {}
    for entry in points or [{}]:
        own = entry.get(name) if isinstance(entry, Mapping) else None
        with contextlib.suppress(InputError):
            for value in listed(name, shared if own is None else own):
                values[value if isinstance(value, str) else id(value)] = value
    return list(values.values())


def expand(
    points: Any, grid: Mapping[str, Any], label_of: Callable[[object], str], space: type[Geometry]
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
        for point, samples in _points(axes, label_of, space):
            counts[point] = max(counts.get(point, 0), samples)
    return [replace(point, samples=samples) for point, samples in counts.items()]


def _axes(given: Mapping[str, Any]) -> dict[str, Any]:
    axes = {name: value for name, value in given.items() if value is not None}
    for ways in _LATTICE, _TEMPERATURE:
        if len(chosen := [name for name in ways if name in axes]) > 1:
            raise InputError(f"Give only one of {' and '.join(chosen)}. They set the same thing.")
    axes |= {name: listed(name, axes[name]) for name in _AXES if name in axes}
    for name in axes.keys() & {*_LATTICE, *_TEMPERATURE}:
        if any(value is None for value in axes[name]):
            raise InputError(f"{name} must hold numbers, but one is None.")
    return axes


def _completed(entry: object, shared: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(f"it must be a mapping with keys among {', '.join(_KEYS)}, not {entry!r}.")
    for key in entry:
        if key not in _KEYS:
            raise InputError(f"unknown key {key!r}.{suggestion(key, _KEYS)} Known keys: {', '.join(_KEYS)}.")
    own = _axes(entry)
    axes: dict[str, Any] = {"alpha_beta": [0.8], "samples": 50}  # the paper's reference point
    for given in shared, own:
        for ways in _LATTICE, _TEMPERATURE:
            if given.keys() & ways:
                axes |= dict.fromkeys(ways, (None,))
        axes |= given
    for name in ("rule", "n"):
        if name not in axes:
            raise InputError(
                f"The study needs at least one {name}. Give {'rules' if name == 'rule' else name}."
            )
    return dict.fromkeys(_AXES, (None,)) | axes


def _points(
    axes: dict[str, Any], label_of: Callable[[object], str], space: type[Geometry]
) -> Iterator[tuple[Point, int]]:
    sizes = [checks.whole_number("n", n, 1, space.most_dislocations) for n in axes["n"]]
    counts = [
        checks.whole_number("samples", count, 1, limits.MAX_SAMPLES)
        for count in _sample_counts(axes["samples"], sizes)
    ]
    for rule, alpha_eps, size, alpha_beta, coupling, beta in itertools.product(
        *(axes[name] for name in _AXES[:-1])
    ):
        scales: dict[str, Any] = {"alpha_eps": None, "alpha_beta": None, "coupling": None}
        if size is None:
            scales["alpha_eps"] = checks.positive_number("alpha_eps", alpha_eps)
        else:
            scales["fixed_lattice_size"] = lattice_in(space, size).size
        if beta is not None:
            scales["fixed_beta"] = checks.positive_number("beta", beta)
        elif coupling is not None:
            scales["coupling"] = checks.positive_number("coupling", coupling)
        else:
            scales["alpha_beta"] = checks.finite_number("alpha_beta", alpha_beta)
        for n, count in zip(sizes, counts, strict=True):
            yield Point(label_of(rule), n=n, samples=0, **scales), count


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
