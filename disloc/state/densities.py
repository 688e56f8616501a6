"""The densities of both signs at one time."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks
from disloc.base.checks import clock, require_same_length
from disloc.state.measure import SignedMeasure


class Densities:
    """Cell averages of ρ⁺ and ρ⁻ on equal cells of [0, 1).

    `time` is the clock of the solution that this is a state of, and None for a fresh start.
    """

    time: float | None = None

    def __init__(self, plus: ArrayLike, minus: ArrayLike, *, time: float | None = None) -> None:
        self.time = clock(time)
        self.plus = checks.finite_vector("plus", plus)
        self.minus = checks.finite_vector("minus", minus)
        require_same_length(plus=self.plus, minus=self.minus)

    @property
    def cells(self) -> int:
        return self.plus.size

    @property
    def kappa(self) -> NDArray[np.float64]:
        """The signed density ρ⁺ − ρ⁻."""
        return self.plus - self.minus

    @property
    def midpoints(self) -> NDArray[np.float64]:
        return (np.arange(self.cells) + 0.5) / self.cells

    @property
    def mass(self) -> float:
        """∫ ρ⁺ + ρ⁻."""
        return float(self.plus.mean() + self.minus.mean())

    def measure(self) -> SignedMeasure:
        return self._measure

    @functools.cached_property
    def _measure(self) -> SignedMeasure:
        return SignedMeasure(self.midpoints, self.kappa / self.cells)

    def __repr__(self) -> str:
        masses = f"{self.plus.mean():.6g} (+) and {self.minus.mean():.6g} (-)"
        return f"<Densities: {self.cells} cells, mass {masses}>"
