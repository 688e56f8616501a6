"""Point masses of either sign: what particles and densities both become."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks
from disloc.base.checks import require_same_length


class SignedMeasure:
    """Point masses of either sign on the circle. Positions are taken modulo 1."""

    def __init__(self, positions: ArrayLike, weights: ArrayLike) -> None:
        unwrapped = checks.finite_vector("positions", positions)
        self.positions: NDArray[np.float64] = unwrapped - np.floor(unwrapped)
        self.positions[self.positions == 1] = 0  # tiny negative positions round up
        self.positions.flags.writeable = False
        self.weights = checks.finite_vector("weights", weights)
        require_same_length(positions=self.positions, weights=self.weights)

    @property
    def net_mass(self) -> float:
        return float(self.weights.sum())

    def measure(self) -> SignedMeasure:
        return self

    def __repr__(self) -> str:
        return f"<SignedMeasure: {self.weights.size} points, net mass {self.net_mass:.6g}>"


def joined(mu: SignedMeasure, nu: SignedMeasure) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The positions and weights of μ − ν, from left to right."""
    positions = np.concatenate((mu.positions, nu.positions))
    # The stable sort merges runs that are sorted already, as a grid's points are.
    order = positions.argsort(kind="stable")
    return positions[order], np.concatenate((mu.weights, -nu.weights))[order]


def cumulative_difference(
    mu: SignedMeasure, nu: SignedMeasure
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The cumulative of μ − ν as a step function round the circle: its levels, and their lengths."""
    positions, weights = joined(mu, nu)
    return weights.cumsum(), np.concatenate((positions[1:], positions[:1] + 1)) - positions
