"""Ewald's splitting of a Sobolev norm in the plane.

Γ(s) ω^(−2s) = ∫ t^(s−1) exp(−tω²) dt. The times above τ are the far part, which needs only low modes. The
times below τ are the near part: narrow heat kernels, which act only between masses that are close.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.builtin._fourier import exponential_integral
from disloc.state import Vector

_LEAST_EXPONENT, TYPICAL_EXPONENT, _LARGEST_EXPONENT = 4, 10, 30
_LOG_RANGE, _LOG_STEP = (-24.0, 3.5), 2.0**-10  # of the table of E_s


class Split(NamedTuple):
    """The far part ends at the angular `frequency`, and the near part at the distance `reach`.

    Both have decayed by exp(−exponent) where they end.
    """

    s: float
    frequency: float
    exponent: int

    @property
    def tau(self) -> float:
        return self.exponent / self.frequency**2

    @property
    def reach(self) -> float:
        return 2 * self.exponent / self.frequency

    @property
    def height(self) -> float:
        """The near part's kernel at a distance r is this times E_s(r²/4τ)."""
        return float(self.tau ** (self.s - 1) / (4 * math.pi * math.gamma(self.s)))

    def kernel(self, squared_distances: Vector) -> Vector:
        """The near part's kernel, in units of `height`."""
        return _tabulated_integral(self.s, squared_distances * (0.25 / self.tau))


def cheapest_split(s: float, frequency: float, crowding: float, allowed_error: float) -> Split:
    """The split with the shortest reach whose two cut-offs lose no more than `allowed_error`.

    `crowding` is the sum of the squared absolute masses in boxes that are as wide as a typical reach.
    """
    for exponent in range(_LARGEST_EXPONENT, _LEAST_EXPONENT, -1):
        cheaper = Split(s, frequency, exponent - 1)
        if crowding * cheaper.height * math.exp(-cheaper.exponent) / cheaper.exponent > allowed_error:
            return Split(s, frequency, exponent)
    return Split(s, frequency, _LEAST_EXPONENT)


def folded_power(coefficients: NDArray[np.complex128]) -> Vector:
    """|c_k|² summed over the signs of k's components, by [|k₁|, |k₂|]. It takes a `fourier.transform`."""
    power, highest = coefficients.real**2 + coefficients.imag**2, len(coefficients) // 2
    folded = power[highest:]
    folded[1:] += power[highest - 1 :: -1]
    folded[:, 1:] *= 2
    return folded


def squared_frequencies(highest: tuple[int, int], box: tuple[float, float] = (1, 1)) -> Vector:
    """ω² for each entry of `folded_power`, in a periodic box with these sides."""
    along_x, along_y = (2 * np.pi * np.arange(top + 1) / side for top, side in zip(highest, box, strict=True))
    return np.asarray(np.add.outer(along_x**2, along_y**2))


def _tabulated_integral(s: float, z: Vector) -> Vector:
    """E_s(z), from a table, since SciPy's special functions are too slow for millions of pairs."""
    (low, high), (value, slope, bend) = _LOG_RANGE, _parabolas(s)
    place = np.log(z.clip(math.exp(low), math.exp(high)))
    place *= 1 / _LOG_STEP
    nearest = np.rint(place)
    place -= nearest
    index = nearest.astype(np.intp)
    index -= round(low / _LOG_STEP)
    values: Vector = bend.take(index)
    for coefficient in slope, value:
        values *= place
        values += coefficient.take(index)
    if (is_tiny := z < math.exp(low)).any():
        values[is_tiny] = np.where(z[is_tiny] > 0, exponential_integral(s, z[is_tiny]), 1 / (s - 1))
    return values


@functools.lru_cache(maxsize=8)
def _parabolas(s: float) -> tuple[Vector, Vector, Vector]:
    """The coefficients of parabolas through E_s, as a function of ln z, in which it is smooth."""
    low, high = _LOG_RANGE
    values = exponential_integral(s, np.exp(np.arange(low - _LOG_STEP, high + 2 * _LOG_STEP, _LOG_STEP)))
    return values[1:-1], (values[2:] - values[:-2]) / 2, np.diff(values, 2) / 2
