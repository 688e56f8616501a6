"""The density of one sign in the plane: its cell averages, and its quantiles."""

import abc
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.base.pointwise import shown, values_in_plane
from disloc.initial.profiles import GAUSS_NODES, not_negative, without_round_off
from disloc.state import Vector
from disloc.state.torus import grid_points

FINE_CELLS = 512
"""A function is averaged over at least this many cells along a side."""


class PlaneProfile(abc.ABC):
    """A density on [0, 1]² that is nowhere negative."""

    ndim: ClassVar[int] = 2
    mass: float

    @abc.abstractmethod
    def averages(self, cells: int) -> Vector:
        """The average over each of `cells` × `cells` equal cells. Together they hold the whole mass."""

    @abc.abstractmethod
    def quantiles(self, of_x: Vector, of_y: Vector) -> tuple[Vector, Vector]:
        """Points with the share `of_x` of the mass to their left, and `of_y` of their column below them."""

    def sites(self, shares: Vector, lattice_size: int) -> NDArray[np.int64]:
        points = np.column_stack(self.quantiles(*shares.T))
        return np.asarray(np.ceil(points * lattice_size - 0.5 - 1e-9).astype(np.int64) % lattice_size)

    @staticmethod
    def of(name: str, density: Any) -> "PlaneProfile":
        """Makes a profile from a function of x and y, from cell averages, or from one number."""
        return Formula(name, density) if callable(density) else Cells(name, density)


class Cells(PlaneProfile):
    """Constant on equal cells."""

    def __init__(self, name: str, averages: ArrayLike) -> None:
        if isinstance(averages, list | tuple) or np.ndim(averages):  # Check the size before copying.
            rows: Any = averages if isinstance(averages, list | tuple) else np.asarray(averages)
            side = checks.whole_number(f"len({name})", len(rows), 1, limits.MAX_PLANE_CELLS)
            shapes = map(_shape, rows)
            if (other := next((shape for shape in shapes if shape != (side,)), None)) is not None:
                raise InputError(f"{name} must be square in the plane, but has shape {(side, *other)}.")
        self._values = np.atleast_2d(not_negative(name, averages))
        with np.errstate(over="ignore"):
            self.mass = float(self._values.mean())

    def averages(self, cells: int) -> Vector:
        if cells == len(self._values):
            return self._values
        new, old = np.linspace(0, 1, cells + 1)[:, None], np.linspace(0, 1, len(self._values) + 1)
        overlaps = cells * np.maximum(np.minimum(new[1:], old[1:]) - np.maximum(new[:-1], old[:-1]), 0)
        return np.asarray(overlaps @ self._values @ overlaps.T)

    def quantiles(self, of_x: Vector, of_y: Vector) -> tuple[Vector, Vector]:
        size, cumulative = len(self._values), self._cumulative
        row, x = _inverse(cumulative[::size], of_x * cumulative[-1])
        first, last = cumulative[row * size], cumulative[(row + 1) * size]
        cell, y = _inverse(cumulative, first + of_y * (last - first))
        return (row + x) / size, (cell - row * size + y) / size

    @functools.cached_property
    def _cumulative(self) -> Vector:
        return np.append(0.0, self._values.cumsum())


class Formula(PlaneProfile):
    """A function of x and y, which Gauss quadrature averages."""

    def __init__(self, name: str, function: Callable[[Any, Any], Any]) -> None:
        self._name, self._function = name, function
        self._fine = self._quadrature(FINE_CELLS)
        self._cells = Cells(name, self._fine)
        self.mass = self._cells.mass

    def averages(self, cells: int) -> Vector:
        parts = -(-FINE_CELLS // cells)
        fine = self._fine if parts * cells == FINE_CELLS else self._quadrature(parts * cells)
        if not fine.any():  # a narrow peak can fall between other points of quadrature
            return self._cells.averages(cells)
        return np.asarray(
            fine.reshape(cells, parts, cells, parts).mean(axis=(1, 3)) * (self.mass / fine.mean())
        )

    def quantiles(self, of_x: Vector, of_y: Vector) -> tuple[Vector, Vector]:
        return self._cells.quantiles(of_x, of_y)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker only places dislocations, and may lack what the function calls.
        return Cells, (self._name, self._fine)

    def _quadrature(self, cells: int) -> Vector:
        along = ((np.arange(cells)[:, None] + GAUSS_NODES) / cells).ravel()
        quarters, parts = np.empty((2 * cells, 2 * cells)), -(-cells // FINE_CELLS)
        # Each part spans the whole square, since a function may scale itself by its own mean.
        for i, j in np.ndindex(parts, parts):
            points = grid_points(along[i::parts], along[j::parts])
            quarters[i::parts, j::parts] = self._values(points.reshape(-1, 2)).reshape(points.shape[:2]) / 4
        return np.asarray(quarters.reshape(cells, 2, cells, 2).sum(axis=(1, 3)))

    def _values(self, points: Vector) -> Vector:
        try:
            values = values_in_plane(self._function, points).astype(float, casting="same_kind")
        except Exception as error:
            raise InputError(
                f"{self._name} must take x and y and return one real number for each point, but that gave "
                f"{type(error).__name__}: {error}"
            ) from error
        values = without_round_off(values)
        if (unfit := ~(np.isfinite(values) & (values >= 0))).any():
            found = f"{values[unfit][0]:g} at {shown(points[unfit][0])}"
            raise InputError(f"{self._name} must be finite and not negative, but is {found}.")
        return values


def _shape(row: Any) -> tuple[int, ...]:
    """The shape of nested lists, found without copying them into an array."""
    return (len(row), *_shape(row[0])) if isinstance(row, list | tuple | range) and row else np.shape(row)


def _inverse(cumulative: Vector, levels: Vector) -> tuple[NDArray[np.intp], Vector]:
    """The cell in which each level is reached, and how far into it."""
    cell = np.clip(cumulative.searchsorted(levels) - 1, 0, cumulative.size - 2)
    return cell, (levels - cumulative[cell]) / np.maximum(cumulative[cell + 1] - cumulative[cell], 1e-300)
