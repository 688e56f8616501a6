"""The values of a user's function of position, whether it was written for arrays or for one number."""

import contextlib
import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.base.checks import has_masked_values
from disloc.base.errors import DislocWarning, InputError

Function = Callable[[Any], Any]
Vector = NDArray[np.float64]

_MAX_SINGLE_CALLS = 2**20
_MAX_CALLS_IN_PLANE = 2**24
_TIME_WORD = re.compile(r"t+s?|tau|τ|now|clock|\w*time\w*", re.IGNORECASE)
_FIX = "Give np.sum and the like axis=0, or wrap the function in numpy.vectorize."


def values_at(function: Function, x: Vector, most_calls: int = _MAX_SINGLE_CALLS) -> NDArray[Any]:
    """What `function` returns for each x, or the one value of a constant. The caller checks shape and type.

    A function that was written for one number may accept an array and give wrong values: np.sum over its
    terms then sums over x too. So its result for the array is compared with calls for single numbers.
    """
    with np.errstate(all="ignore"):
        try:
            together = unmasked(function(x.copy()))
        except InputError:
            raise
        except (TypeError, ValueError):  # `if` and `math` raise these for an array.
            if np.isnan(_one_by_one(function, x[_spread(x.size, 8)])).all():
                raise
        else:
            if together.dtype.kind not in "biufO" or _is_constant(function, together, x):
                return together
            if together.shape == x.shape:
                if _is_plainly_for_arrays(function, together.astype(float, copy=False), x):
                    return together
                for_arrays = _averages_over_positions(function, x)
                warnings.warn(
                    f"{getattr(function, '__qualname__', 'A function')} gives different values for an array "
                    "and for the same numbers one by one. It will be called with "
                    f"{'the whole array' if for_arrays else 'one number at a time'}. {_FIX}",
                    DislocWarning,
                    stacklevel=2,
                )
                if for_arrays:
                    return together
        if x.size > most_calls:
            raise ValueError(
                f"It takes one number at a time, which is too slow for {x.size:,} points. {_FIX}"
            )
        return unmasked([function(point) for point in x.tolist()])


def values_in_plane(function: Callable[[Any, Any], Any], points: Vector) -> NDArray[Any]:
    """Like `values_at`, for a function of x and y. It gives one value for each row of `points`."""

    def of_complex(z: Any) -> Any:  # A point is passed as x + iy. None comes from `_is_constant`.
        return function(None, None) if z is None else function(z.real, z.imag)

    of_complex.__qualname__ = getattr(function, "__qualname__", "A function")
    return np.broadcast_to(values_at(of_complex, points @ [1, 1j], _MAX_CALLS_IN_PLANE), len(points))


def function_dimension(function: Callable[..., Any]) -> int | None:
    """1 for f(x), 2 for f(x, y), and None if it can be called as both or as neither."""
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        signature = inspect.signature(getattr(function, "pyfunc", function))  # through numpy.vectorize
    except (TypeError, ValueError):
        return None
    accepted: list[int] = []
    for count in 1, 2:
        with contextlib.suppress(TypeError):
            signature.bind(*range(count))
            # In `lambda x, width=0.1`, the second argument is not a coordinate.
            if not accepted or list(signature.parameters.values())[:2][-1].default is inspect.Parameter.empty:
                accepted.append(count)
    return accepted[0] if len(accepted) == 1 else None


def check_no_time_argument(name: str, function: Any, advice: str = "") -> None:
    """Refuses a function of position and time. It only warns where the function may work as it was meant."""
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return
    filled = [each.name for i, each in enumerate(parameters) if i == 0 or each.default is each.empty]
    problem = "but it is called with positions alone, and cannot depend on time."
    if time := next(filter(_names_a_time, filled), None):
        message = f"The {name} has the argument {time!r}, {problem} If that is a position, call it x or y."
        if len(filled) > 1 and filled != ["s", "t"]:
            raise InputError(message + advice)
    elif time := next((each.name for each in parameters if each.name in ("t", "time", "clock")), None):
        message = f"The {name} has the argument {time!r}, {problem} If its default is meant, rename it."
    else:
        return
    warnings.warn(message + advice, DislocWarning, stacklevel=2)


def _names_a_time(name: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|τ", name)
    return any(_TIME_WORD.fullmatch(word) for word in words)


def unmasked(values: Any) -> NDArray[Any]:
    """What a function returned, as a plain array. NumPy alone would expose the values under a mask."""
    if has_masked_values(values):
        raise InputError("Some of its values are masked. Give those a number, as with numpy.ma.filled.")
    return np.asarray(values)


def first_not_finite(values: Vector, x: Vector) -> str:
    """The first value that is not finite and its position, for a message. Empty if all are finite."""
    if (finite := np.isfinite(values)).all():
        return ""
    wrong = np.argwhere(~finite)[0, 0]
    return f"{shown(values[wrong])} at x = {shown(x[wrong])}"


def shown(value: Any) -> str:
    """A number or a point of the plane, as text for a message."""
    return f"({', '.join(map(shown, value))})" if np.ndim(value) else f"{value:.6g}"


def _is_constant(function: Function, together: NDArray[Any], x: Vector) -> bool:
    """Whether it ignores its argument, even None. Trying some points instead could miss a narrow peak."""
    try:
        return together.size in (1, x.size) and np.array_equal(function(None), together)
    except Exception:
        return False


def _is_plainly_for_arrays(function: Function, together: Vector, x: Vector) -> bool:
    """Whether `together`, its result for the whole array, can be used without a warning."""
    changes = np.flatnonzero(together[1:] != together[:-1])
    probes = np.r_[_spread(x.size, 12), changes[_spread(changes.size, 6)], np.abs(together).argmax()]
    alone, expected = _one_by_one(function, x[probes]), together[probes]
    if not (np.abs(alone - expected) > 1e-6 * np.abs(expected) + 1e-9 * np.abs(expected).mean()).any():
        return True
    if not np.array_equal(function(x.copy()), together, equal_nan=True):
        return True  # It is random, so no two calls agree.
    # A function that divides by its own mean or maximum is meant for arrays. For single numbers it gives
    # at most three distinct values, one for each sign.
    probes = _spread(x.size, 4096)
    return _count_distinct(_one_by_one(function, x[probes])) < min(4, _count_distinct(together[probes]))


def _averages_over_positions(function: Function, x: Vector) -> bool:
    """Whether it takes a mean, minimum or maximum over x, and so is meant for arrays.

    A sum over x does not count, since it may be the squared length of one position. Unlike a mean, a sum
    changes when a point is given twice.
    """
    with contextlib.suppress(Exception):
        try:
            function(x.copy().view(_WatchedArray))
        except _ReducedError:
            points = x[_spread(x.size, 12), None]
            return all(
                np.allclose(function(point.repeat(2)), function(point), equal_nan=True) for point in points
            )
    return False


class _ReducedError(Exception):
    pass


class _WatchedArray(np.ndarray[Any, Any]):
    """Positions that raise `_ReducedError` when a sum, mean or the like reduces them to one number."""

    def __array_finalize__(self, parent: Any) -> None:
        if self.ndim == 0 and np.ndim(parent) == 1:
            raise _ReducedError


def _one_by_one(function: Function, x: Vector) -> Vector:
    """The value for each single number, or NaN where the function raises."""
    values = np.full(x.size, np.nan)
    for i, point in enumerate(x.tolist()):
        try:
            values[i] = unmasked(function(point)).reshape(())
        except Exception:
            continue
    return values


def _spread(size: int, count: int) -> NDArray[np.intp]:
    """Up to `count` indices below `size`. Steps of the golden ratio avoid the period of any function."""
    return np.arange(size) if size <= count else (np.arange(count) * 0.6180339887 % 1 * size).astype(np.intp)


def _count_distinct(values: Vector) -> int:
    return np.unique(values[np.isfinite(values)].astype(np.float32)).size
