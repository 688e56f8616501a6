"""Checks of plain arguments. Each returns the clean value, or names the parameter in an InputError."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base.errors import InputError

_NEVER_MASKED = {int, float, np.ndarray}


def whole_number(name: str, value: object, minimum: int = 0, maximum: int | None = None) -> int:
    is_whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    number: int = int(value)  # type: ignore[call-overload]
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {number}.")
    if maximum is not None and number > maximum:
        raise InputError(f"{name} = {number:,} is past the limit of {maximum:,}. Choose a smaller {name}.")
    return number


def seed(value: object) -> int:
    """A NumPy generator gives its next bits, and a seed sequence always the same."""
    if type(value).__module__.startswith("numpy.random"):
        source: Any = value
        generator = source if isinstance(source, np.random.RandomState) else np.random.default_rng(source)
        return int.from_bytes(generator.bytes(16), "little")
    return whole_number("seed", value)


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}.")
    return number


def clock(time: object) -> float:
    if (number := finite_number("time", time)) < 0:
        raise InputError(f"time must not be negative, not {number:g}.")
    return number


def slip(value: Any, ndim: int) -> float | tuple[float, float]:
    return finite_number("slip", value) if ndim == 1 else finite_pair("slip", value)


def has_masked_values(values: object) -> bool:
    """Also in a list of masked arrays, whose masks NumPy drops when it joins them."""
    if isinstance(values, list | tuple):
        return not set(map(type, values)) <= _NEVER_MASKED and any(map(has_masked_values, values))
    return isinstance(values, np.ndarray) and type(values) is not np.ndarray and np.ma.is_masked(values)


def require_no_mask(name: str, values: object) -> None:
    if has_masked_values(values):
        raise InputError(
            f"{name} has masked entries, and the values under a mask are not data. Give them a number, as "
            "with numpy.ma.filled(array, 0), or leave them out."
        )


def finite_array(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A read-only copy, with one dimension or more."""
    require_no_mask(name, values)
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {values!r:.200}.") from None
    if not (finite := np.isfinite(array)).all():
        raise InputError(f"{name} must be finite, but {first_entry(array, ~finite)}.")
    array.setflags(write=False)
    return array


def first_entry(array: NDArray[Any], chosen: NDArray[np.bool_]) -> str:
    index = np.argwhere(chosen)[0].tolist()
    return f"entry {index[0] if array.ndim == 1 else index} is {array[tuple(index)]:g}"


def finite_vector(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A read-only, one-dimensional copy."""
    vector = finite_array(name, values)
    if vector.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {vector.shape}.")
    return vector


def finite_pair(name: str, value: Any) -> tuple[float, float]:
    """A number for x and one for y."""
    if isinstance(value, str) or not (isinstance(value, Sequence) or np.ndim(value) == 1) or len(value) != 2:
        raise InputError(f"{name} must be two numbers in the plane, for x and for y, not {value!r:.60}.")
    return finite_number(name, value[0]), finite_number(name, value[1])


def whole_array(name: str, values: ArrayLike) -> NDArray[np.int64]:
    floats = finite_array(name, values)
    unfit = (floats != np.rint(floats)) | (np.abs(floats) > 2**53)
    if unfit.any():
        raise InputError(f"{name} must be whole numbers below 2^53, but one is {floats[unfit][0]}.")
    array = floats.astype(np.int64)
    array.flags.writeable = False
    return array


def whole_vector(name: str, values: ArrayLike) -> NDArray[np.int64]:
    return whole_array(name, finite_vector(name, values))


def output_times(t: ArrayLike) -> NDArray[np.float64]:
    """One time or several, as an array that starts at 0 or later and never decreases."""
    times = finite_vector("t", t)
    if times.size == 0:
        raise InputError("t is empty. Give one time or several.")
    is_sorted = times.size == 1 or bool((times[1:] >= times[:-1]).all())
    if (earliest := times[0] if is_sorted else times.min()) < 0:
        raise InputError(f"t must not be negative, but holds {earliest:g}.")
    if not is_sorted:
        raise InputError("t must be in increasing order. Sort the times.")
    return times


def require_same_length(**arrays: NDArray[Any]) -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"{' and '.join(arrays)} must be equally long, but {lengths}.")


def suggestion(word: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(str(word), list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
