"""Turns whatever a user gives as `initial` into InitialData."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base.defaults import or_default
from disloc.base.errors import DislocWarning, InputError
from disloc.base.pointwise import check_no_time_argument, function_dimension
from disloc.initial.data import FromConfiguration, FromDensities, InitialData
from disloc.initial.files import Source, read_initial
from disloc.initial.named import NAMED, is_name, named
from disloc.initial.obstacles import regridded
from disloc.initial.plane_profiles import PlaneProfile
from disloc.initial.profiles import Piecewise, Profile
from disloc.state import Configuration, Densities
from disloc.state.geometry import require_same_dimension

__all__ = ["Initial", "InitialData", "has_obstacles", "initial_data", "is_name", "on_cells", "read_if_file"]

Density: TypeAlias = Callable[..., Any] | ArrayLike
Initial: TypeAlias = (
    str
    | os.PathLike[str]
    | Mapping[str, Any]
    | Sequence[Density]
    | NDArray[Any]
    | Densities
    | Configuration
    | InitialData
)
"""A name, a file with or without options, a pair (ρ⁺, ρ⁻) of functions or of cell averages, or a state."""

_NAMES = ", ".join(map(repr, sorted(NAMED, key=lambda name: -NAMED[name].ndim)))


def initial_data(initial: Initial | None, ndim: int | None = None) -> InitialData:
    """Reads and checks `initial`, and warns if its mass is rescaled. InitialData are returned as they are.

    If `initial` suits both dimensions, it gets `ndim`, or the ring if that is None.
    """
    initial = read_if_file(initial, ndim)
    return initial if isinstance(initial, InitialData) else _warn_of_rescaling(_interpret(initial, ndim))


def on_cells(initial: Densities | InitialData, cells: int) -> Densities:
    """The averages over this many cells. `Densities` keep their mass, clock, slip and obstacles."""
    if not isinstance(initial, Densities):
        return initial.densities(cells)
    if initial._obstacles:
        return regridded(initial, initial._obstacles, cells)
    plus, minus = (
        _profile(f"initial.{name}", getattr(initial, name), initial.ndim) for name in ("plus", "minus")
    )
    return Densities(plus.averages(cells), minus.averages(cells), time=initial.time, slip=initial.slip)


def has_obstacles(initial: Densities | InitialData) -> bool:
    return bool(initial._obstacles if isinstance(initial, Densities) else np.any(initial.locked))


def read_if_file(initial: Initial | None, ndim: int | None = None) -> Initial:
    """Reads a file as InitialData, or a saved solution as Densities. Other values pass unchanged."""
    if initial is None:
        return str(or_default("initial", None, ndim or 1))
    if not isinstance(initial, str | os.PathLike | Mapping) or is_name(initial):
        return initial
    source = Source(initial, ndim)
    if not os.path.exists(source.path):
        raise InputError(f"initial must be {_NAMES} or a file, but there is no file {str(source.path)!r}.")
    data = read_initial(source)
    return _warn_of_rescaling(data) if isinstance(data, InitialData) else data


def _warn_of_rescaling(data: InitialData) -> InitialData:
    if data.rescaling:
        warnings.warn(data.rescaling, DislocWarning, stacklevel=4)
    return data


def _interpret(initial: Any, ndim: int | None) -> InitialData:
    if isinstance(initial, str):
        return named(initial, ndim)
    if isinstance(initial, Configuration):
        return FromConfiguration(initial)
    label, time, slip = "arrays", None, None
    if isinstance(initial, Densities):
        if initial._obstacles:
            raise InputError(
                "The initial densities hold locked mass, from which no dislocations can be placed. Start "
                "from a Configuration with `locked`, or from a file with that column. To set the obstacles "
                "free instead, give the pair (plus, minus)."
            )
        label, time, slip = getattr(initial, "label", label), initial.time, initial.slip
        initial = initial.plus, initial.minus
    is_sequence = isinstance(initial, tuple | list) or (
        isinstance(initial, np.ndarray) and initial.ndim in (2, 3)
    )
    if is_sequence and len(initial) == 2:
        label = "functions" if any(map(callable, initial)) else label
        names = "initial rho_plus", "initial rho_minus"
        for name, density in zip(names, initial, strict=True):
            check_no_time_argument(name, density)
        first, second = map(_dimension, initial)
        require_same_dimension(names[0], first or second or 1, names[1], second or first or 1)
        own = first or second or ndim or 1
        try:
            plus, minus = map(_profile, names, initial, (own, own))
        except InputError as error:
            # A function that fails on the ring may have been written for a point (x, y).
            if label != "functions" or own == 2 or ndim == 1 or not error.__cause__:
                raise
            fix = "For the plane, write a density as f(x, y), with two arguments."
            if ndim == 2:
                require_same_dimension("a density of one argument", 1, "the model or kernel", 2, fix)
            raise InputError(f"{str(error).rstrip('.')}. {fix}") from error.__cause__
        return FromDensities(label, plus, minus, time, slip)
    hint = " Pick one time, such as its .final." if hasattr(initial, "final") else ""
    raise InputError(
        f"initial must be {_NAMES}, the path of a file, a pair (rho_plus, rho_minus) of functions or "
        f"arrays, Densities or a Configuration, not {initial!r:.60}.{hint}"
    )


def _dimension(density: Any) -> int | None:
    """The dimension of a function or an array. None if it suits both, as a constant does."""
    if callable(density):
        return function_dimension(density)
    if isinstance(density, list | tuple):
        return 2 if density and np.iterable(density[0]) and not isinstance(density[0], str) else 1
    return min(np.ndim(density), 2) or None


def _profile(name: str, density: Any, ndim: int) -> Profile | PlaneProfile:
    return Piecewise.of(name, density) if ndim == 1 else PlaneProfile.of(name, density)
