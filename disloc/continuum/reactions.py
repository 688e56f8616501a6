"""What a scheme does inside the cells, made accurate enough for the long steps of order 3."""

import numpy as np

from disloc.interfaces import PDEScheme
from disloc.interfaces.flow import Pair
from disloc.interfaces.plugin import is_built_in
from disloc.interfaces.scheme import checked_pair
from disloc.state import Vector

_MOST_HALVINGS = 4  # which bring the pieces down to about a step of order 1
_TOLERANCE = 1e-4  # of the tallest density


class Reaction:
    def __init__(self, scheme: PDEScheme) -> None:
        self._scheme = scheme
        self.is_absent = getattr(scheme.react, "__func__", None) is PDEScheme.react
        self.is_exact = self.is_absent or is_built_in(type(scheme))
        """Whether `react` is known to be exact, to keep κ in each cell, and to leave its arguments alone."""

    def once(self, densities: Pair, h: float) -> Pair:
        return checked_pair(self._scheme, "react", densities[0].shape, *densities, h)

    def accurately(self, densities: Pair, h: float) -> Pair:
        if self.is_exact:
            return self.once(densities, h)
        plus, minus = self._extrapolated(np.array(densities), h, _MOST_HALVINGS)
        return plus, minus

    def _extrapolated(self, densities: Vector, h: float, halvings: int) -> Vector:
        """A user's reaction may be a mere Euler step. Richardson's extrapolation makes that second order."""
        whole = self._on_a_copy(densities, h)
        # This comes first, so that `react` is not given the negative densities of too long a piece.
        if halvings and not whole.min() >= min(densities.min(), 0):
            return self._in_two_pieces(densities, h, halvings)
        halves = self._on_a_copy(self._on_a_copy(densities, h / 2), h / 2)
        if halvings and np.abs(halves - whole).max() > _TOLERANCE * densities.max():
            return self._in_two_pieces(densities, h, halvings)
        result = 2 * halves - whole
        # Where the extrapolation falls below 0, both signs get back the same amount.
        return np.asarray(result - np.minimum(result.min(axis=0) - np.minimum(halves.min(axis=0), 0), 0))

    def _in_two_pieces(self, densities: Vector, h: float, halvings: int) -> Vector:
        return self._extrapolated(self._extrapolated(densities, h / 2, halvings - 1), h / 2, halvings - 1)

    def _on_a_copy(self, densities: Vector, h: float) -> Vector:
        plus, minus = densities.copy()
        return np.array(self.once((plus, minus), h))
