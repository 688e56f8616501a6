"""Turns whatever a user gives as `initial` into InitialData."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base.errors import DislocWarning, InputError
from disloc.initial.data import FromConfiguration, FromDensities, InitialData
from disloc.initial.files import read_initial
from disloc.initial.named import NAMED
from disloc.initial.profiles import Piecewise
from disloc.initial.source import Source
from disloc.state import Configuration, Densities

__all__ = ["NAMED", "Initial", "InitialData", "initial_data", "read_if_file"]

Density: TypeAlias = Callable[[Any], Any] | ArrayLike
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

_NAMES = ", ".join(map(repr, NAMED))


def initial_data(initial: Initial) -> InitialData:
    """Reads and checks `initial`, and warns if its mass is rescaled. InitialData pass through in silence."""
    initial = read_if_file(initial)
    return initial if isinstance(initial, InitialData) else _warn_of_rescaling(_interpret(initial))


def read_if_file(initial: Initial) -> Initial:
    """What a path holds: InitialData, or the Densities of a saved solution. All else passes through."""
    if not isinstance(initial, str | os.PathLike | Mapping) or (
        isinstance(initial, str) and initial in NAMED
    ):
        return initial
    source = Source(initial)
    if not os.path.exists(source.path):
        raise InputError(f"initial must be {_NAMES} or a file, but there is no file {str(source.path)!r}.")
    data = read_initial(source)
    return _warn_of_rescaling(data) if isinstance(data, InitialData) else data


def _warn_of_rescaling(data: InitialData) -> InitialData:
    if data.rescaling:
        warnings.warn(data.rescaling, DislocWarning, stacklevel=4)
    return data


def _interpret(initial: Any) -> InitialData:
    if isinstance(initial, str):
        return NAMED[initial]
    if isinstance(initial, Configuration):
        return FromConfiguration(initial)
    label = "arrays"
    if isinstance(initial, Densities):
        label, initial = getattr(initial, "label", label), (initial.plus, initial.minus)
    is_sequence = isinstance(initial, tuple | list) or (isinstance(initial, np.ndarray) and initial.ndim == 2)
    if is_sequence and len(initial) == 2:
        label = "functions" if any(map(callable, initial)) else label
        return FromDensities(label, *map(Piecewise.of, ("initial rho_plus", "initial rho_minus"), initial))
    hint = " Pick one time, such as its .final." if hasattr(initial, "final") else ""
    raise InputError(
        f"initial must be {_NAMES}, the path of a file, a pair (rho_plus, rho_minus) of functions or "
        f"arrays, Densities or a Configuration, not {initial!r:.60}.{hint}"
    )
