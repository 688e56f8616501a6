"""Turns whatever a user gives as `initial` into InitialData."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.errors import DislocWarning, InputError
from disloc.initial.data import FromConfiguration, FromDensities, InitialData
from disloc.initial.named import NAMED
from disloc.initial.profiles import Piecewise, Profile
from disloc.state import Configuration, Densities

__all__ = ["NAMED", "Initial", "InitialData", "initial_data"]

Density: TypeAlias = Callable[[Any], Any] | ArrayLike
Initial: TypeAlias = (
    str | os.PathLike[str] | Sequence[Density] | NDArray[Any] | Densities | Configuration | InitialData
)
"""A name, the path of a CSV file, a pair (ρ⁺, ρ⁻) of functions or of cell averages, or a state."""


def initial_data(initial: Initial) -> InitialData:
    """Reads and checks `initial`, and warns if its mass is rescaled. InitialData pass through in silence."""
    if isinstance(initial, InitialData):
        return initial
    data = _interpret(initial)
    if data.rescaling:
        warnings.warn(data.rescaling, DislocWarning, stacklevel=3)
    return data


def _interpret(initial: object) -> InitialData:
    if isinstance(initial, str) and initial in NAMED:
        return NAMED[initial]
    if isinstance(initial, str | os.PathLike):
        return _read(Path(initial))
    if isinstance(initial, Configuration):
        return FromConfiguration(initial)
    if isinstance(initial, Densities):
        initial = initial.plus, initial.minus
    if isinstance(initial, np.ndarray) and initial.ndim == 2 and len(initial) == 2:
        initial = tuple(initial)
    if isinstance(initial, tuple | list) and len(initial) == 2:
        label = "functions" if any(map(callable, initial)) else "arrays"
        return FromDensities(label, _profile("rho_plus", initial[0]), _profile("rho_minus", initial[1]))
    hint = " Pick one time, such as its .final." if hasattr(initial, "final") else ""
    raise InputError(
        f"initial must be {_names()}, the path of a CSV file, a pair (rho_plus, rho_minus) of functions or "
        f"arrays, Densities or a Configuration, not {initial!r:.60}.{hint}"
    )


def _profile(name: str, density: Any) -> Profile:
    build = Piecewise.of_function if callable(density) else Piecewise.of_cells
    return build(f"initial {name}", density)


def _read(path: Path) -> InitialData:
    from disloc.initial.files import read_initial

    expanded = os.path.expanduser(path)
    if not os.path.exists(expanded):
        raise InputError(f"initial must be {_names()} or a CSV file, but there is no file {str(path)!r}.")
    return read_initial(Path(expanded))


def _names() -> str:
    return ", ".join(map(repr, NAMED))
