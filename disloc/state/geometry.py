"""The space that dislocations and densities live in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray


@dataclass(frozen=True)
class Ring:
    """`size` equally spaced points on the unit circle: the sites of a lattice, or the edges of cells."""

    size: int

    @property
    def site_count(self) -> int:
        return self.size

    def flatten(self, sites: NDArray[Any]) -> NDArray[Any]:
        """One integer for each site, which is how collisions and storage know it."""
        return sites

    def unflatten(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return numbers


Geometry: TypeAlias = Ring


def geometry_of(size: int) -> Geometry:
    """The geometry that a `lattice_size` or a number of `cells` stands for."""
    return Ring(size)
