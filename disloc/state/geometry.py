"""The space that dislocations and densities live in: the ring, or the torus of the plane."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.state.ring import Ring
from disloc.state.torus import Torus

Geometry: TypeAlias = Ring | Torus
Size: TypeAlias = int | tuple[int, int]
"""A `lattice_size`: K on the ring, and (K, K) in the plane."""
Slip: TypeAlias = float | tuple[float, float]
"""A plastic slip: a number on the ring, and a pair in the plane."""

GEOMETRIES: dict[int, type[Geometry]] = {1: Ring, 2: Torus}
WHERE = {1: "on the ring (one dimension)", 2: "in the plane (two dimensions)"}


def geometry_of(size: int | Sequence[int]) -> Geometry:
    """The geometry that a checked `lattice_size`, or the shape of a field, stands for."""
    return GEOMETRIES[len(size)](size[0]) if isinstance(size, Sequence) else Ring(size)


def side_of(size: Size) -> int:
    """The sites of a ring, or those along a side of the plane."""
    return geometry_of(size).size


def checked_lattice(lattice_size: Any) -> Geometry:
    kind = Torus if is_listed(lattice_size) else Ring
    return kind(checks.whole_number("lattice_size", _side("lattice_size", lattice_size), 2, kind.most_sites))


def lattice_in(space: type[Geometry], lattice_size: Any) -> Geometry:
    """Where the dimension is known, a single number counts the sites along a side."""
    if is_listed(lattice_size):
        require_same_dimension(f"lattice_size = {lattice_size!r:.40}", 2, "the initial state", space.ndim)
    return space(
        checks.whole_number("lattice_size", _side("lattice_size", lattice_size), 2, space.most_sites)
    )


def checked_grid(cells: Any, ndim: int, least: int = 2) -> Geometry:
    """In the plane, `cells` counts along a side, and may be given for both."""
    if is_listed(cells):
        require_same_dimension(f"cells = {cells!r:.40}", 2, "the initial state", ndim)
    kind = GEOMETRIES[ndim]
    return kind(checks.whole_number("cells", _side("cells", cells), least, kind.most_cells))


def require_same_dimension(first: str, first_ndim: int, second: str, second_ndim: int, fix: str = "") -> None:
    if first_ndim != second_ndim:
        sides = f"{first} is {WHERE[first_ndim]}, but {second} is {WHERE[second_ndim]}"
        raise InputError(f"The dimensions differ: {sides}. {fix or 'Change one of them.'}")


def is_listed(value: object) -> bool:
    return isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _side(name: str, value: Any) -> Any:
    if not is_listed(value):
        return value
    sides = [checks.whole_number(name, side) for side in value]
    if len(sides) != 2 or sides[0] != sides[1]:
        shapes = "a number for the ring, or two equal numbers for the plane, which is square"
        raise InputError(f"{name} must be {shapes}, not {value!r:.60}.")
    return sides[0]


def is_large_plane(lattice_size: Size) -> bool:
    """Whether it is too large for a table of forces. Its sites are then stored in 64 bits."""
    return isinstance(lattice_size, tuple) and lattice_size[0] > limits.MAX_TABLE_SITES
