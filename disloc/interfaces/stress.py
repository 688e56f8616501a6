"""The applied stress and the mobility: their checks, and the values of a stress."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.base.pointwise import (
    check_no_time_argument,
    first_not_finite,
    function_dimension,
    values_at,
    values_in_plane,
)
from disloc.interfaces.loading import Loading
from disloc.state import Vector
from disloc.state.geometry import require_same_dimension

Stress: TypeAlias = float | Sequence[float] | Callable[..., Any]
"""On the ring a constant or a function of x. In the plane a pair, or a function of x and y that gives one."""
Mobility: TypeAlias = tuple[float, float] | None
"""The mobilities along x and y. The ring has None."""

_GIVE_A_LOADING = " For a stress that changes in time, give a disloc.Loading as `loading`."


def stress_dimension(stress: object) -> int | None:
    """The dimension that a stress is written for. None if it suits both, as 0 does."""
    if isinstance(stress, Loading):
        raise InputError(f"stress is constant in time, and cannot be a load.{_GIVE_A_LOADING}")
    if callable(stress):
        return function_dimension(stress)
    if isinstance(stress, tuple | list) or (isinstance(stress, np.ndarray) and stress.ndim):
        return 2
    return 1 if checks.finite_number("stress", stress) else None


def checked_stress(stress: Any, ndim: int, other: str) -> Stress:
    """The stress in its standard form. For messages, `other` names the argument that set `ndim`."""
    check_no_time_argument("stress", stress, _GIVE_A_LOADING)
    own = stress_dimension(stress)
    if own == 2 and not callable(stress):
        if any(map(callable, stress)):
            raise InputError(
                "stress must be two numbers or one function, but holds a function. In the plane, return "
                "the pair from one function, as in lambda x, y: (f(x, y), 0)."
            )
        stress = checks.finite_pair("stress", stress)
    forms = (
        "a number or a function of x" if ndim == 1 else "a pair (σx, σy), or a function of x and y with one"
    )
    named = f"the stress {getattr(stress, '__name__', stress)!s:.60}"
    require_same_dimension(named, own or ndim, other, ndim, f"Give {forms}.")
    if callable(stress) or own == 2:
        return stress  # type: ignore[no-any-return]
    return float(stress) if ndim == 1 else (0.0, 0.0)


def checked_mobility(mobility: object, ndim: int, other: str) -> Mobility:
    if mobility is None:
        return None if ndim == 1 else (1.0, 1.0)
    require_same_dimension(
        f"mobility = {mobility!r:.60}", 2, other, ndim, "Leave out mobility, or work in the plane."
    )
    pair = checks.finite_pair("mobility", mobility)
    if min(pair) < 0 or not max(pair):
        raise InputError(f"mobility must not be negative, nor 0 along both axes, but is {pair}.")
    return pair


def stress_values(stress: Stress, x: Vector) -> Vector:
    """The applied stress at positions x in [0, 1), or at rows (x, y), with a row for each."""
    if not callable(stress):
        return np.full(x.shape, stress)
    try:
        found = values_at(stress, x) if x.ndim == 1 else _vectors(stress, x)
        values = np.broadcast_to(np.asarray(found, dtype=np.float64), x.shape)
    except Exception as error:
        wanted = (
            "positions and return one real number" if x.ndim == 1 else "x and y and return a pair (σx, σy)"
        )
        raise InputError(
            f"stress must take {wanted} for each, but that gave {type(error).__name__}: {error}"
        ) from error
    if problem := first_not_finite(values, x):
        raise InputError(f"stress must be finite, but is {problem}.")
    return values.copy()


def _vectors(stress: Callable[..., Any], points: Vector) -> Vector:
    def along_x(x: Any, y: Any) -> Any:
        first, _ = stress(x, y)
        return first

    def along_y(x: Any, y: Any) -> Any:
        return stress(x, y)[1]

    along_x.__qualname__ = along_y.__qualname__ = getattr(stress, "__qualname__", "The stress")
    # With exactly two points, a function that returns one number for each would seem to return a pair.
    padded = np.concatenate((points, points[:1])) if len(points) == 2 else points
    return np.column_stack([values_in_plane(part, padded)[: len(points)] for part in (along_x, along_y)])
