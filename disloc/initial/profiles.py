"""The density of one sign on the ring, known through its cumulative."""

import abc
import operator
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.base.pointwise import values_at
from disloc.state import Vector

# A multiple of 5120 and of 1000, so that the usual grids and round-numbered jumps fall on its edges.
_QUADRATURE_CELLS = 128_000
GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_TIE_TOLERANCE = 1e-14
_ROUND_OFF = 1e-10  # of the density's peak
_ROUND_OFF_OF_ZERO = 1e-14  # for a sign that is absent, and so has no peak


class Profile(abc.ABC):
    """A density on [0, 1] that is nowhere negative."""

    ndim: ClassVar[int] = 1

    @abc.abstractmethod
    def cumulative(self, x: Vector) -> Vector:
        """The mass in [0, x], for x in [0, 1]."""

    @property
    def mass(self) -> float:
        return float(self.cumulative(np.ones(1))[0])

    def averages(self, cells: int) -> Vector:
        """The exact average over each of `cells` equal cells."""
        return np.maximum(np.diff(self.cumulative(np.arange(cells + 1) / cells)) * cells, 0.0)

    def sites(self, shares: Vector, lattice_size: int) -> NDArray[np.int64]:
        """The sites nearest the points that have these shares of the mass to their left."""
        levels, count = (shares - _TIE_TOLERANCE) * self.mass, shares.size
        # Bisects for the first site whose right-hand midpoint has reached the level.
        low, high = np.zeros(count, np.int64), np.full(count, lattice_size)
        for _ in range(lattice_size.bit_length()):
            middle = (low + high) // 2
            reached = self.cumulative(np.minimum((middle + 0.5) / lattice_size, 1.0)) >= levels
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        return np.asarray(high % lattice_size)


class Piecewise(Profile):
    """Linear on each interval between `knots`, from its entry of `left` to its entry of `right`."""

    def __init__(self, knots: Vector, left: Vector, right: Vector) -> None:
        self._knots, self._left, self._right = knots, left, right
        with np.errstate(over="ignore"):
            self._masses = np.concatenate(([0.0], np.cumsum(np.diff(knots) * (left / 2 + right / 2))))

    @staticmethod
    def of_cells(name: str, averages: ArrayLike) -> Profile:
        """Constant on equal cells."""
        # The size is checked before the values are copied. A single number counts as one cell.
        checks.whole_number(f"len({name})", operator.length_hint(averages, 1), 1, limits.MAX_CELLS)
        values = not_negative(name, checks.finite_vector(name, averages))
        return _Cells(np.arange(values.size + 1) / values.size, values, values)

    @classmethod
    def of(cls, name: str, density: Any) -> Profile:
        """From cell averages, or from a function, which Gauss quadrature averages over very fine cells."""
        if not callable(density):
            return cls.of_cells(name, density)
        x = ((np.arange(_QUADRATURE_CELLS)[:, None] + GAUSS_NODES) / _QUADRATURE_CELLS).ravel()
        try:
            values = np.broadcast_to(values_at(density, x).astype(float, casting="same_kind"), x.shape)
        except Exception as error:
            raise InputError(
                f"{name} must take positions and return one real number for each, but that gave "
                f"{type(error).__name__}: {error}"
            ) from error
        values = without_round_off(values)
        unfit = ~(np.isfinite(values) & (values >= 0))
        if unfit.any():
            i = int(unfit.argmax())
            raise InputError(
                f"{name} must be finite and not negative, but is {values[i]:g} at x = {x[i]:.6g}."
            )
        return cls.of_cells(name, values[::2] / 2 + values[1::2] / 2)

    @classmethod
    def through(cls, x: Vector, values: Vector) -> Self:
        """Joins points at increasing x in [0, 1] by straight lines. The last is joined to the first."""
        gap = x[0] + 1 - x[-1]
        at_seam = values[0] + (values[-1] - values[0]) * (x[0] / gap if gap else 0.0)
        if x[0] > 0:
            x, values = np.append(0.0, x), np.append(at_seam, values)
        if x[-1] < 1:
            x, values = np.append(x, 1.0), np.append(values, at_seam)
        return cls(x, values[:-1], values[1:])

    def cumulative(self, x: Vector) -> Vector:
        piece = np.minimum(self._knots.searchsorted(x, side="right"), self._left.size) - 1
        start, left = self._knots[piece], self._left[piece]
        fraction = (x - start) / (self._knots[piece + 1] - start)
        mass: Vector = self._masses[piece] + (x - start) * (left + (self._right[piece] - left) * fraction / 2)
        return mass


class _Cells(Piecewise):
    def averages(self, cells: int) -> Vector:
        # On their own grid the values come back without the rounding of a cumulative.
        return self._left if cells == self._left.size else super().averages(cells)


def without_round_off(density: Vector) -> Vector:
    """Zero in place of values that only round-off has put below it, as a spectral scheme does."""
    tolerance = max(_ROUND_OFF * density.max(initial=0), _ROUND_OFF_OF_ZERO)
    return np.maximum(density, 0.0) if -tolerance <= density.min(initial=0) < 0 else density


def not_negative(name: str, averages: ArrayLike) -> Vector:
    values = without_round_off(checks.finite_array(name, averages))
    if values.min() < 0:
        raise InputError(
            f"{name} must not be negative, but {checks.first_entry(values, values == values.min())}."
        )
    return values
