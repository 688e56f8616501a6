"""The geometry of two dimensions. Its methods mean what those of the ring do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.state.ring import Vector

# The core's steps are 0, ±1 along x and ±2 along y. Negative ones index this from the end.
_DISPLACEMENTS = ((0, 0), (1, 0), (0, 1), (0, -1), (-1, 0))
_POINTS_AT_ONCE = 2**14  # so that a kernel's temporary arrays stay in the cache


@dataclass(frozen=True)
class Torus:
    """`size` × `size` equally spaced points on the unit torus: sites, or the corners of cells.

    A list of points has a row (x, y) for each. A field is indexed [x, y], and a field of vectors
    [component, x, y]. A component of a flux or a velocity lies on the lower face of the cell along its axis.
    """

    size: int
    ndim: ClassVar[int] = 2
    most_dislocations: ClassVar[int] = limits.MAX_PLANE_N
    most_sites: ClassVar[int] = limits.MAX_PLANE_SITES
    most_cells: ClassVar[int] = limits.MAX_PLANE_CELLS
    vector_shape: ClassVar[tuple[int, ...]] = (2,)

    def __str__(self) -> str:
        return f"{self.size} × {self.size}"

    @property
    def lattice_size(self) -> tuple[int, int]:
        return self.size, self.size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size, self.size

    @property
    def site_count(self) -> int:
        return self.size**2

    def displacements(self, steps: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.array(_DISPLACEMENTS)[steps])

    def site_and_direction(self, site: int, step: int) -> tuple[Any, Any]:
        return divmod(site, self.size), _DISPLACEMENTS[step]

    def flatten(self, sites: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(sites[:, 0] * self.size + sites[:, 1])

    def unflatten(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return np.stack(np.divmod(numbers, self.size), axis=-1)

    def contains(self, sites: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray(((sites >= 0) & (sites < self.size)).all(axis=-1))

    def positions(self, sites: NDArray[Any]) -> Vector:
        return np.asarray(sites / self.size)

    def midpoints(self) -> Vector:
        along = (np.arange(self.size) + 0.5) / self.size
        return grid_points(along, along)

    def between_sites(self, odd_function: Callable[[Vector], Vector]) -> Vector:
        """Its values at the offsets with x from 0 to size // 2, and y from 0 to size − 1. The rest follows.

        Where two images are equally near, it is their mean, so that the table is odd on the torus.
        """
        half = self.size // 2
        x, y = np.arange(half + 1), np.arange(-half, half + 1)
        table = np.zeros((2, half + 1, self.size))
        for rows in np.array_split(x, min(-(-x.size * y.size // _POINTS_AT_ONCE), x.size)):
            points = grid_points(rows, y) / self.size
            if rows[0] == 0:
                points[0, half] = points[0, half + 1]  # the origin is not asked about
            values = np.moveaxis(odd_function(points.reshape(-1, 2)).reshape(points.shape), 2, 0)
            if y.size > self.size:
                values[..., -1] = (values[..., 0] + values[..., -1]) / 2
            table[:, rows] = np.roll(values[..., -self.size :], half + 1, axis=2)
        for row in {0, half * (self.size % 2 == 0)}:
            table[:, row] = (table[:, row] - table[:, row, -np.arange(self.size)]) / 2
        return table

    def deposit(self, positions: Vector, masses: Vector) -> Vector:
        upper, share = np.divmod(positions * self.size + 0.5, 1)
        total = np.zeros(self.site_count)
        for corner in np.ndindex(2, 2):
            cells = self.flatten((upper.astype(np.int64) - corner) % self.size)
            total += np.bincount(cells, masses * np.abs(share - corner).prod(axis=1), self.site_count)
        return total.reshape(self.shape)


def grid_points(x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    """The point (x[i], y[j]) at [i, j]."""
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
