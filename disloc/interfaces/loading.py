"""A uniform stress that depends on the clock, and through a spring on the slip."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.describe import Describer
from disloc.base.errors import DislocWarning, InputError
from disloc.state import Configuration, Densities, Vector
from disloc.state.geometry import require_same_dimension

_PERIOD_ROUNDING, _CLOCK_ROUNDING = 1e-12, 1e-14  # relative


@dataclass(frozen=True, init=False)
class Loading:
    r"""A load: the uniform stress :math:`s(\text{clock}) - \text{stiffness} \cdot \text{slip}`.

    It is added to ``stress``. The function :math:`s` is linear between the given points. The clock and the
    slip count from the start of the first leg of a run. A load is immutable.

    Parameters
    ----------
    times : array_like
        The times of the points, in increasing order. At a time that is given twice, :math:`s` jumps.
    values : array_like
        The value of :math:`s` at each time. In the plane each is a number along x, or a pair (x, y).
    period : float, optional
        The points repeat with this period, and a line joins the last of one cycle to the first of the next.
        By default :math:`s` holds its first value before the points, and its last after them.
    stiffness : float, default 0
        The stiffness of a spring. With it, ``s / stiffness`` is the total strain that is imposed. In the
        plane it acts on the slip along both axes.

    Attributes
    ----------
    times : tuple of float
        The times of the points.
    values : tuple
        A number for each time, or a pair for each if any was given as a pair.
    period : float or None
        The period.
    stiffness : float
        The stiffness of the spring.

    Raises
    ------
    DislocError
        If a number is not finite, the times are out of order, the period is shorter than the points, or the
        stiffness is negative.

    Examples
    --------
    >>> import disloc
    >>> disloc.Loading([0, 0.01, 0.03], [0, 2, -2], period=0.04)
    Loading(times=(0.0, 0.01, 0.03), values=(0.0, 2.0, -2.0), period=0.04, stiffness=0.0)
    """

    times: tuple[float, ...]
    values: tuple[float, ...] | tuple[tuple[float, float], ...]
    period: float | None
    stiffness: float

    def __init__(
        self, times: ArrayLike, values: ArrayLike, period: float | None = None, stiffness: float = 0
    ) -> None:
        times = _checked_times(times)
        vars(self).update(  # since it is frozen
            times=tuple(times.tolist()),
            values=_checked_values(values, len(times)),
            period=None if period is None else _checked_period(period, times),
            stiffness=_checked_stiffness(stiffness),
        )

    def at(self, clock: ArrayLike) -> Vector:
        """Evaluate the function :math:`s`, which is the load without its spring.

        Parameters
        ----------
        clock : float or array_like
            One time or several.

        Returns
        -------
        numpy.ndarray
            The value at each time, or a row (x, y) if the values are pairs. At a jump it is the later value.

        Examples
        --------
        >>> import disloc
        >>> disloc.Loading([0, 1, 1], [0, 2, -1]).at([0.5, 1, 7])
        array([ 1., -1., -1.])
        """
        times, values = corners(self)
        now = checks.finite_array("clock", clock).reshape(np.shape(clock))
        # A clock that misses a jump only by rounding must not fall to either side of it by chance.
        margin = _CLOCK_ROUNDING * (np.abs(now) + abs(times[0]))
        if self.period:
            now = now - self.period * np.floor((now + margin - times[0]) / self.period)
        corner = times[(times.searchsorted(now + margin, "right") - 1).clip(0)]
        now = np.where(np.abs(now - corner) <= margin, corner, now)
        # Of two points at one time, numpy.interp takes the later.
        columns = [np.interp(now, times, column) for column in np.atleast_2d(values.T)]
        return np.stack(columns, axis=-1) if values.ndim == 2 else columns[0]


def corners(loading: Loading, ndim: int = 1) -> tuple[Vector, Vector]:
    """The times and the values between which s is linear. With a period they span one whole cycle.

    With `ndim` = 2, each value is a row (x, y).
    """
    times, values = np.array(loading.times), np.array(loading.values)
    if loading.period and (end := times[0] + loading.period) > times[-1]:
        times, values = np.append(times, end), np.concatenate([values, values[:1]])
    return times, _as_vectors(loading, values, ndim)


def values_between(loading: Loading, ndim: int, start: float, end: float) -> Vector:
    """The values of s at these two clocks and at the corners between them. Its extremes are among them."""
    times, values = corners(loading, ndim)
    ahead = loading.period - np.mod(start - times, loading.period) if loading.period else times - start
    at_ends = _as_vectors(loading, loading.at([start, end]), ndim)
    return np.concatenate([at_ends, values[(ahead > 0) & (ahead <= end - start)]])


def applied_stress(stress: object, loading: Loading | None, clocks: ArrayLike, slips: Vector) -> Vector:
    """The uniform stress at each clock and total slip: the load, plus `stress` if that is a constant."""
    applied = np.full(slips.shape, 0.0 if callable(stress) else stress, dtype=float)
    if loading:
        applied += _as_vectors(loading, loading.at(clocks), slips.ndim) - loading.stiffness * slips
    return applied


def loading_text(loading: Loading | None) -> str | None:
    """The load as the option --loading takes it.

    >>> loading_text(Loading([0, 0.5], [0, 2], period=1))
    '0:0,0.5:2,period=1'
    """
    if loading is None:
        return None
    exact = Describer()
    parts = [":".join(map(exact, point)) for point in np.column_stack([loading.times, loading.values])]
    options = {"period": loading.period, "stiffness": loading.stiffness}
    return ",".join(parts + [f"{name}={exact(value)}" for name, value in options.items() if value])


def loading_dimension(loading: object) -> int | None:
    """2 if the values of the load are pairs. None if they are numbers, which suit both dimensions."""
    return 2 if isinstance(loading, Loading) and isinstance(loading.values[0], tuple) else None


def checked_loading(loading: object, ndim: int, other: str) -> Loading | None:
    """For messages, `other` names the argument that set `ndim`."""
    if loading is not None and not isinstance(loading, Loading):
        raise InputError(
            f"loading must be a disloc.Loading, such as Loading([0, 0.04], [0, 2]), not {loading!r:.60}."
        )
    fix = "Give the load one number for each time."
    require_same_dimension("a loading of pairs", loading_dimension(loading) or ndim, other, ndim, fix)
    return loading


def warn_if_slip_is_lost(loading: Loading | None, start: Configuration | Densities) -> None:
    if loading and loading.stiffness and start.time and start.slip is None:
        warnings.warn(
            f"The initial state is at the time {start.time:g}, but does not record its slip. So the spring "
            f"of the load starts from the slip 0. To change that, make a {type(start).__name__} with `slip`.",
            DislocWarning,
            stacklevel=3,
        )


def _as_vectors(loading: Loading, values: Vector, ndim: int) -> Vector:
    if ndim == 1 or loading_dimension(loading):
        return values
    return np.stack([values, np.zeros_like(values)], axis=-1)


def _checked_times(given: ArrayLike) -> Vector:
    times = checks.finite_vector("The times of a loading", given)
    if not times.size:
        raise InputError("The times of a loading are empty. Give one time or several.")
    if (back := np.flatnonzero(times[1:] < times[:-1])).size:
        raise InputError(
            f"The times of a loading must be in increasing order, but {times[back[0] + 1]:g} comes after "
            f"{times[back[0]]:g}. Sort the points."
        )
    if (thrice := times[2:][times[2:] == times[:-2]]).size:
        raise InputError(
            f"The times of a loading hold {thrice[0]:g} more than twice. For a jump, give a time twice: with "
            "the value before it, and with the value after it."
        )
    return times


def _checked_values(given: Any, count: int) -> tuple[Any, ...]:
    name = "The values of a loading"
    if isinstance(given, list | tuple) and any(map(_is_pair, given)):
        given = [value if _is_pair(value) else (value, 0) for value in given]
    values = checks.finite_array(name, given)
    if values.shape not in ((count,), (count, 2)):
        raise InputError(
            f"{name} must be one number or one pair for each of its {count} times, but have the shape "
            f"{values.shape}."
        )
    return tuple(values.tolist() if values.ndim == 1 else map(tuple, values.tolist()))


def _is_pair(value: object) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0  # type: ignore[arg-type]


def _checked_period(given: object, times: Vector) -> float:
    period, span = checks.positive_number("The period of a loading", given), times[-1] - times[0]
    if period < span * (1 - _PERIOD_ROUNDING):
        raise InputError(
            f"The period of a loading must not be shorter than its points, but is {period:g}, and they span "
            f"{span:g}. Give the points of one cycle."
        )
    return period


def _checked_stiffness(given: object) -> float:
    if (stiffness := checks.finite_number("The stiffness of a loading", given)) < 0:
        raise InputError(
            f"The stiffness of a loading must not be negative, but is {stiffness:g}. Give 0 for no spring."
        )
    return stiffness
