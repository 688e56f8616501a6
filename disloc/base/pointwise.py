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

_MAX_SINGLE_CALLS, _MAX_CALLS_IN_PLANE = 2**20, 2**24
_TIME_NAME = re.compile(r"_*(t+|(\w+_)?(time|clock)s?(_\w+)?|now)_*\d*", re.IGNORECASE)
_FIX = "Give np.sum and the like axis=0, or wrap the function in numpy.vectorize."


def values_at(function: Function, x: Vector, most_calls: int = _MAX_SINGLE_CALLS) -> NDArray[Any]:
    """What `function` returns for each x, or the one value of a constant. The caller checks shape and type.

    Given an array, a function for one number need not fail: np.sum over its terms then sums over x too.
    """
    with np.errstate(all="ignore"):
        try:
            together = unmasked(function(x.copy()))
        except (TypeError, ValueError):  # as from `if` or `math`
            if np.isnan(_sample(function, x[_spread(x.size, 8)])).all():
                raise
        else:
            if together.dtype.kind not in "biufO" or _is_constant(function, together, x):
                return together
            if together.shape == x.shape:
                if _is_plainly_for_arrays(function, together.astype(float, copy=False), x):
                    return together
                for_arrays = _averages_over_positions(function, x)
                warnings.warn(
                    f"{getattr(function, '__qualname__', 'A function')} gives other values for an array than "
                    "for its numbers one by one. It is called with "
                    f"{'the whole array' if for_arrays else 'one number at a time'}. {_FIX}",
                    DislocWarning,
                    stacklevel=2,
                )
                if for_arrays:
                    return together
        if x.size > most_calls:
            raise ValueError(f"It works on one number at a time, too slow for {x.size:,} points. {_FIX}")
        return unmasked([function(point) for point in x.tolist()])


def values_in_plane(function: Callable[[Any, Any], Any], points: Vector) -> NDArray[Any]:
    """The same for a function of x and y, with one value for each of these rows."""

    def of_one(z: Any) -> Any:
        return function(None, None) if z is None else function(z.real, z.imag)

    of_one.__qualname__ = getattr(function, "__qualname__", "A function")
    return np.broadcast_to(values_at(of_one, points @ [1, 1j], _MAX_CALLS_IN_PLANE), len(points))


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
            # In `lambda x, width=0.1`, the second is no coordinate.
            if not accepted or list(signature.parameters.values())[:2][-1].default is inspect.Parameter.empty:
                accepted.append(count)
    return accepted[0] if len(accepted) == 1 else None


def check_no_time_argument(name: str, function: Any) -> None:
    """Refuses a function of position and time. A lone t may be a position, so it gets only a warning."""
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return
    filled = [each.name for i, each in enumerate(parameters) if i == 0 or each.default is each.empty]
    if time := next(filter(_TIME_NAME.fullmatch, filled), None):
        message = (
            f"The {name} has the argument {time!r}, but it is called with positions alone, and cannot depend "
            "on time. If that argument is a position, call it x or y."
        )
        if len(filled) > 1 and filled != ["s", "t"]:
            raise InputError(message)
        warnings.warn(message, DislocWarning, stacklevel=2)


def unmasked(values: Any) -> NDArray[Any]:
    """What a function returned, as a plain array. NumPy alone would expose the values under a mask."""
    if has_masked_values(values):
        raise InputError("Some of its values are masked. Give those a number, as with numpy.ma.filled.")
    return np.asarray(values)


def first_not_finite(values: Vector, x: Vector) -> str:
    if (finite := np.isfinite(values)).all():
        return ""
    wrong = np.argwhere(~finite)[0, 0]
    return f"{shown(values[wrong])} at x = {shown(x[wrong])}"


def shown(value: Any) -> str:
    """A number, or a point of the plane."""
    return f"({', '.join(map(shown, value))})" if np.ndim(value) else f"{value:.6g}"


def _is_constant(function: Function, together: NDArray[Any], x: Vector) -> bool:
    """Whether it never looks at its argument. No sample of points could rule out a narrow peak."""
    try:
        return together.size in (1, x.size) and np.array_equal(function(None), together)
    except Exception:
        return False


def _is_plainly_for_arrays(function: Function, together: Vector, x: Vector) -> bool:
    changes = np.flatnonzero(together[1:] != together[:-1])
    probes = np.r_[_spread(x.size, 12), changes[_spread(changes.size, 6)], np.abs(together).argmax()]
    alone, expected = _sample(function, x[probes]), together[probes]
    if not (np.abs(alone - expected) > 1e-6 * np.abs(expected) + 1e-9 * np.abs(expected).mean()).any():
        return True
    if not np.array_equal(function(x.copy()), together, equal_nan=True):
        return True  # it is random
    # Scaled by its own mean or maximum, a single number leaves no more than its sign.
    probes = _spread(x.size, 4096)
    return _levels(_sample(function, x[probes])) < min(4, _levels(together[probes]))


def _averages_over_positions(function: Function, x: Vector) -> bool:
    """Whether it takes a mean or an extreme over x itself. A sum may be a squared length, for one number."""
    with contextlib.suppress(Exception):
        try:
            function(x.copy().view(_Watched))
        except _ReducedError:
            points = x[_spread(x.size, 12), None]
            return all(
                np.allclose(function(point.repeat(2)), function(point), equal_nan=True) for point in points
            )
    return False


class _ReducedError(Exception):
    pass


class _Watched(np.ndarray[Any, Any]):
    """Tells of a sum, mean or extreme over the positions alone, which would be idle for one number."""

    def __array_finalize__(self, parent: Any) -> None:
        if self.ndim == 0 and np.ndim(parent) == 1:
            raise _ReducedError


def _sample(function: Function, x: Vector) -> Vector:
    """The values one by one, with NaN where there is none."""
    values = np.full(x.size, np.nan)
    for i, point in enumerate(x.tolist()):
        try:
            values[i] = unmasked(function(point)).reshape(())
        except Exception:
            continue
    return values


def _spread(size: int, count: int) -> NDArray[np.intp]:
    """Up to `count` indices, by the golden ratio so that they fall in step with no period."""
    return np.arange(size) if size <= count else (np.arange(count) * 0.6180339887 % 1 * size).astype(np.intp)


def _levels(values: Vector) -> int:
    return np.unique(values[np.isfinite(values)].astype(np.float32)).size
