"""Point masses of either sign: what particles and densities both become."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.state.ring import Vector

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
    """One weight, never 0, at each point of the plane. Points that differ by round-off count as one."""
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
