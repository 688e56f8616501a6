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
_NEAR_ROWS, _POINTS_ON_A_FACE = 5, 10  # both leave errors of about 1e-13 for a force like 1/r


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

    def faces(self, axis: int) -> Vector:
        """The midpoints of the faces on which this component lies."""
        return np.asarray(self.midpoints() - np.eye(2)[axis] / (2 * self.size))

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

    def between_edges_and_cells(self, odd_function: Callable[[Vector], Vector]) -> Vector:
        """Each component at the separation of face i from the midpoint of cell j, by i − j.

        Near 0 it is averaged over the face, so that stripes feel exactly the mean of the force along them.
        """
        across = (np.arange((self.size + 1) // 2) + 0.5) / self.size
        spread = ((np.arange(_POINTS_ON_A_FACE) + 0.5) / _POINTS_ON_A_FACE - 0.5) / self.size
        along = np.arange(self.size) / self.size

        def component(axis: int, across: Vector, shifts: Vector) -> Vector:
            points = grid_points(across, (np.add.outer(along, shifts).ravel() + 0.5) % 1 - 0.5).reshape(-1, 2)
            parts = np.array_split(points[:, ::-1] if axis else points, -(-len(points) // _POINTS_AT_ONCE))
            values = np.concatenate([odd_function(part)[:, axis] for part in parts])
            return np.asarray(values.reshape(across.size, self.size, -1).mean(axis=2))

        table = np.empty((2, self.size, self.size))
        for axis in 0, 1:
            ahead = component(axis, across, np.zeros(1))
            ahead[:_NEAR_ROWS] = component(axis, across[:_NEAR_ROWS], spread)
            behind = -ahead[:, -np.arange(self.size)]
            if self.size % 2:  # the farthest face is as far either way
                behind[-1] = (behind[-1] + ahead[-1]) / 2
            rows = np.concatenate((behind[:1], ahead[: self.size // 2], behind[:0:-1]))
            table[axis] = rows.T if axis else rows
        return table

    def deposit(self, positions: Vector, masses: Vector) -> Vector:
        upper, share = np.divmod(positions * self.size + 0.5, 1)
        total = np.zeros(self.site_count)
        for corner in np.ndindex(2, 2):
            cells = self.flatten((upper.astype(np.int64) - corner) % self.size)
            total += np.bincount(cells, masses * np.abs(share - corner).prod(axis=1), self.site_count)
        return total.reshape(self.shape)

    # A step's time goes into passes over memory. So these work in place, and shift along y by one entry of
    # the flattened array, which leaves one column to mend.

    def upwind(self, velocity: Vector, plus: Vector, minus: Vector) -> tuple[Vector, Vector]:
        fluxes = np.empty((2, *velocity.shape))
        for axis, stride in enumerate((self.size, 1)):
            forward = velocity[axis] > 0
            for flux, density, from_behind in (
                (fluxes[0, axis], plus, forward),
                (fluxes[1, axis], minus, ~forward),
            ):
                flux[...] = density
                np.copyto(
                    flux.ravel()[stride:], density.ravel()[:-stride], where=from_behind.ravel()[stride:]
                )
                first, last = (np.s_[:, 0], np.s_[:, -1]) if axis else (np.s_[0, :], np.s_[-1, :])
                flux[first] = np.where(from_behind[first], density[last], density[first])
                flux *= velocity[axis]
            np.negative(flux, out=flux)
        return fluxes[0], fluxes[1]

    def inflow(self, flux: Vector) -> Vector:
        along_x, along_y = flux
        gain = np.empty(self.shape)
        np.subtract(along_y.ravel()[:-1], along_y.ravel()[1:], out=gain.ravel()[:-1])
        gain[:, -1] = along_y[:, -1] - along_y[:, 0]
        gain += along_x
        gain[:-1] -= along_x[1:]
        gain[-1] -= along_x[0]
        return gain

    def speed(self, velocity: Vector) -> float:
        """Along both axes together, since a cell drains through all its faces."""
        return float(sum(max(component.max(), -component.min()) for component in velocity))

    def total(self, flux: Vector) -> Any:
        return flux.sum(axis=(1, 2))

    def spectrum(self, values: Vector) -> NDArray[Any]:
        import scipy.fft  # here, since particles do without SciPy

        return scipy.fft.rfft2(values) / self.site_count

    def wavenumbers(self) -> Vector:
        along = 2 * self.size * np.sin(np.pi * np.arange(self.size) / self.size)
        return np.moveaxis(grid_points(along, along[: self.size // 2 + 1]), 2, 0)

    def convolve(self, spectrum: NDArray[Any], values: Vector) -> Vector:
        import scipy.fft

        # Axis by axis, since irfft2 would copy its input.
        modes = scipy.fft.fft(scipy.fft.rfft(values), axis=0, overwrite_x=True)
        result, product = np.empty((2, *self.shape)), np.empty_like(modes)
        for component, factors in zip(result, spectrum, strict=True):
            np.multiply(modes, factors, out=product)
            np.fft.irfft(scipy.fft.ifft(product, axis=0, overwrite_x=True), self.size, out=component)
        return result


def grid_points(x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    """The point (x[i], y[j]) at [i, j]."""
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
