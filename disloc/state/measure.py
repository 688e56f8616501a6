"""Point masses of either sign: what particles and densities both become."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.state.geometry import GEOMETRIES
from disloc.state.ring import Vector
from disloc.state.torus import grid_points

POSITION_ROUNDING = 1e-15


class SignedMeasure:
    r"""Point masses of either sign on the circle, or on the torus.

    This is the measure :math:`\mu = \sum_i w_i \, \delta_{x_i}`, which is what a `Metric` compares.

    Parameters
    ----------
    positions : array_like
        The points :math:`x_i`, in any order. They are taken modulo 1, and may coincide. In the plane it
        has a row (x, y) for each.
    weights : array_like
        The signed mass :math:`w_i` of each.

    Attributes
    ----------
    positions : numpy.ndarray
        The points, in [0, 1). Read-only.
    weights : numpy.ndarray
        Their signed masses. Read-only.
    ndim : int
        1 on the ring, and 2 in the plane.
    net_mass : float
        The sum of the weights.

    Raises
    ------
    DislocError
        If the arrays differ in length, or are not finite.

    Examples
    --------
    >>> import disloc
    >>> disloc.SignedMeasure([0.25, 1.5], [1, -1]).positions
    array([0.25, 0.5 ])
    """

    # If it is above 0, the points are the midpoints of a grid, in the order of `Densities.measure`, and the
    # built-in metrics spread each weight evenly over its cell.
    _cell_width: float = 0.0

    def __init__(self, positions: ArrayLike, weights: ArrayLike) -> None:
        unwrapped = checks.finite_array("positions", positions)
        if unwrapped.shape[1:] not in ((), (2,)):
            shapes = "one-dimensional, or have a row (x, y) for each point"
            raise InputError(f"positions must be {shapes}, but has shape {unwrapped.shape}.")
        self.positions: Vector = unwrapped - np.floor(unwrapped)
        self.positions[self.positions == 1] = 0  # tiny negative positions round up
        self.positions.flags.writeable = False
        self.weights = checks.finite_vector("weights", weights)
        checks.require_same_length(positions=self.positions, weights=self.weights)

    @property
    def ndim(self) -> int:
        """The dimension: 1 on the ring, and 2 in the plane.

        Examples
        --------
        >>> import disloc
        >>> disloc.SignedMeasure([[0.25, 0.5]], [1]).ndim
        2
        """
        return self.positions.ndim

    @property
    def net_mass(self) -> float:
        """The sum of the weights.

        Examples
        --------
        >>> import disloc
        >>> disloc.SignedMeasure([0.25, 0.5], [1, -0.25]).net_mass
        0.75
        """
        return float(self.weights.sum())

    def measure(self) -> SignedMeasure:
        """Return this measure, so that it can stand wherever a configuration or densities can.

        Returns
        -------
        SignedMeasure
            Itself.

        Examples
        --------
        >>> import disloc
        >>> disloc.SignedMeasure([0.25], [1]).measure()
        <SignedMeasure: 1 points, net mass 1>
        """
        return self

    def __repr__(self) -> str:
        return f"<SignedMeasure: {self.weights.size} points, net mass {self.net_mass:.6g}>"


class Species(NamedTuple):
    """The two signs of a state, before they cancel. The weights of both are masses, without the sign."""

    plus: SignedMeasure
    minus: SignedMeasure


def reweighted(measure: SignedMeasure, weights: Vector) -> SignedMeasure:
    """The same points or cells, with other weights."""
    result = SignedMeasure(measure.positions, weights)
    result._cell_width = measure._cell_width
    return result


def grid_size(measure: SignedMeasure) -> int:
    """The number of cells along a side, if the points are those of `Densities.measure`, and otherwise 0."""
    size: int = round(measure.weights.size ** (1 / measure.ndim))
    if not size or size**measure.ndim != measure.weights.size:
        return 0
    if measure._cell_width:
        return size
    midpoints = GEOMETRIES[measure.ndim](size).midpoints()
    return size if np.array_equal(measure.positions.ravel(), midpoints.ravel()) else 0


def cell_masses(measure: SignedMeasure) -> Vector:
    """The weights of a measure on a grid, with one index for each axis."""
    return measure.weights.reshape((round(measure.weights.size ** (1 / measure.ndim)),) * measure.ndim)


def common_edges(*grids: Vector) -> Vector:
    """The edges of the cells of all these grids along one axis, from 0 to 1."""
    return np.unique(np.concatenate([[0.0, 1.0], *(np.arange(len(grid)) / len(grid) for grid in grids)]))


def density_between(edges: Vector, masses: Vector) -> Vector:
    """The density of a grid's masses between neighbouring `edges`, which include the grid's own edges."""
    size = len(masses)
    cell = (np.arange(1, size) / size).searchsorted(edges[:-1], "right")
    return np.asarray(masses[np.ix_(*[cell] * masses.ndim)] * masses.size)


def difference_of_cells(mu: SignedMeasure, nu: SignedMeasure) -> tuple[Vector, Vector]:
    """The points and weights of μ − ν on the common refinement of their two grids."""
    first, second = cell_masses(mu), cell_masses(nu)
    edges = common_edges(first, second)
    density = density_between(edges, first) - density_between(edges, second)
    midpoints, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    if mu.ndim == 1:
        return midpoints, density * widths
    return grid_points(midpoints, midpoints).reshape(-1, 2), (density * np.outer(widths, widths)).ravel()


def joined(mu: SignedMeasure, nu: SignedMeasure) -> tuple[Vector, Vector]:
    """The positions and weights of μ − ν, from left to right."""
    positions, weights = difference(mu, nu)
    # The stable sort merges runs that are sorted already, as a grid's points are.
    order = positions.argsort(kind="stable")
    return positions[order], weights[order]


def difference(mu: SignedMeasure, nu: SignedMeasure) -> tuple[Vector, Vector]:
    """The positions and weights of μ − ν, in no order."""
    return np.concatenate((mu.positions, nu.positions)), np.concatenate((mu.weights, -nu.weights))


def merged(points: Vector, weights: Vector) -> tuple[Vector, Vector]:
    """Adds up the weights of points in the plane that differ by round-off alone, and drops sums of 0."""
    keys = np.zeros(weights.size, np.int64)
    for along in points.T:
        values, index = np.unique(np.where(along < 1 - POSITION_ROUNDING, along, 0), return_inverse=True)
        keys = keys * (values.size + 1) + (np.diff(values, prepend=-1) > POSITION_ROUNDING).cumsum()[index]
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(index, weights).astype(float)
    return points[first[sums != 0]], sums[sums != 0]


def cumulative_difference(mu: SignedMeasure, nu: SignedMeasure) -> tuple[Vector, Vector]:
    """The cumulative of μ − ν as a step function round the circle: its levels, and their lengths."""
    positions, weights = joined(mu, nu)
    return weights.cumsum(), np.concatenate((positions[1:], positions[:1] + 1)) - positions


class Pieces(NamedTuple):
    """A measure on the circle, cut at each point mass and at each edge of a cell."""

    starts: Vector
    """Where each piece starts, from left to right. The last piece ends at 1."""
    weights: Vector
    """The point mass at the start of each piece."""
    densities: Vector
    """The constant density on each piece."""

    @property
    def lengths(self) -> Vector:
        return np.diff(self.starts, append=1.0)


def difference_in_pieces(mu: SignedMeasure, nu: SignedMeasure) -> Pieces:
    """μ − ν on the circle, where either may consist of cells."""
    positions, weights, grids = [], [], []
    for sign, measure in (1, mu), (-1, nu):
        if measure._cell_width:
            grids.append(sign * measure.weights)
            positions.append(np.arange(measure.weights.size) / measure.weights.size)
            weights.append(np.zeros(measure.weights.size))
        else:
            positions.append(measure.positions)
            weights.append(sign * measure.weights)
    starts, piece = np.unique(np.concatenate(positions), return_inverse=True)
    densities = sum((density_between(np.append(starts, 1), grid) for grid in grids), np.zeros(starts.size))
    return Pieces(starts, np.bincount(piece, np.concatenate(weights), starts.size).astype(float), densities)
