"""The geometry of one dimension."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits

Vector: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Ring:
    """`size` equally spaced points on the unit circle: the sites of a lattice, or the edges of cells.

    Cell i lies between the edges i and i + 1.
    """

    size: int
    ndim: ClassVar[int] = 1
    most_dislocations: ClassVar[int] = limits.MAX_N
    most_sites: ClassVar[int] = limits.MAX_LATTICE_SIZE
    most_cells: ClassVar[int] = limits.MAX_CELLS
    vector_shape: ClassVar[tuple[int, ...]] = ()
    """The shape of one position, force or slip."""

    def __str__(self) -> str:
        return str(self.size)

    @property
    def lattice_size(self) -> int:
        return self.size

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    @property
    def site_count(self) -> int:
        return self.size

    def displacements(self, steps: NDArray[Any]) -> NDArray[Any]:
        """The displacement in sites of each step, from the number that the core gives it."""
        return steps

    def site_and_direction(self, site: int, step: int) -> tuple[Any, Any]:
        """Turns the core's numbers for a site and a step into those of a `Collision`."""
        return site, step

    def flatten(self, sites: NDArray[Any]) -> NDArray[Any]:
        """One integer for each site, which is how collisions and storage know it."""
        return sites

    def unflatten(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return numbers

    def contains(self, sites: NDArray[Any]) -> NDArray[np.bool_]:
        return (sites >= 0) & (sites < self.size)

    def positions(self, sites: NDArray[Any] | None = None) -> Vector:
        """The positions of these sites, or of all. They are not wrapped, so that a path stays connected."""
        return (np.arange(self.size) if sites is None else sites) / self.size

    def midpoints(self) -> Vector:
        return self.positions(np.arange(self.size) + 0.5)

    def between_sites(self, odd_function: Callable[[Vector], Vector]) -> Vector:
        """A table of the function at each separation of two sites. It is called only on (0, 1/2]."""
        right = odd_function(self.positions(np.arange(1, self.size // 2 + 1)))
        return np.concatenate(([0.0], right[: (self.size - 1) // 2], -right[::-1]))

    def wrapped(self, values: Vector, before: int, after: int) -> Vector:
        """Values at the sites, continued periodically at both ends."""
        return np.pad(values, (before, after), mode="wrap")

    def deposit(self, positions: Vector, masses: Vector) -> Vector:
        """The mass in each cell. A point is shared between the nearest midpoints, which keeps its centre."""
        right, share = np.divmod(positions * self.size + 0.5, 1)
        index = np.concatenate((right - 1, right)).astype(np.int64) % self.size
        parts = np.concatenate((1 - share, share)) * np.tile(masses, 2)
        return np.bincount(index, parts, self.size).astype(float)
