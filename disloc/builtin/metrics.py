"""The built-in distances between signed measures: four on the circle, and three on the torus."""

import math
import warnings

from disloc.base import checks, limits
from disloc.base.defaults import RingDefault, value_in
from disloc.base.errors import DislocWarning, InputError
from disloc.builtin import _fourier, _plane_fourier, _plane_transport, _transport
from disloc.interfaces import Metric
from disloc.registry.hooks import Register, hookimpl
from disloc.state.measure import SignedMeasure, Species, difference, merged

# (2π)^(-2s), the weight of the first mode, must stay far from underflow.
_MAX_SMOOTHNESS = 20
_SMOOTHNESS = RingDefault(1.0)
_SMOOTHNESS.in_plane = 2.0
_COARSENING_WARNING = (
    f"wasserstein merges more than {limits.MAX_TRANSPORT_POINTS} dislocations or other points into that many "
    "clusters, so distances near its error_bound are not reliable. Use sobolev, which is exact, or state a "
    "grid, as in wasserstein:grid=48."
)


class Wasserstein(Metric):
    """The signed 1-Wasserstein distance W₁([μ]₊ + [ν]₋, [μ]₋ + [ν]₊).

    On the circle it is exact. In the plane a side with too many points is coarsened. If `grid` is given
    instead, a difference with more than `grid`² points is binned to `grid` × `grid` cells.
    """

    name = "wasserstein"
    dimensions = (1, 2)
    _reads_cells = True

    def __init__(self, grid: int | None = None) -> None:
        self.grid = None if grid is None else checks.whole_number("grid", grid, 2, limits.MAX_TRANSPORT_GRID)

    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        if mu.ndim == 1:
            return _transport.wasserstein(mu, nu)
        points, weights = merged(*difference(mu, nu))
        if self.grid is not None:
            if weights.size > self.grid**2:
                points, weights = _plane_transport.binned(points, weights, self.grid)
        elif weights.size > 2 * limits.MAX_TRANSPORT_POINTS or (mu._cell_width and nu._cell_width):
            if any(_plane_transport.merges_loose_points(side) for side in (mu, nu)):
                warnings.warn(_COARSENING_WARNING, DislocWarning, stacklevel=4)
            points, weights = _plane_transport.coarse_difference(mu, nu)
        return _plane_transport.least_cost(points, weights)

    def error_bound(self, mu: SignedMeasure) -> float:
        if mu.ndim == 1:
            return 0.0
        if self.grid is None:
            return _plane_transport.coarsened(mu).error
        return _plane_transport.binning_error(mu, self.grid)

    def _working_bytes(self, points: int, ndim: int) -> int:
        if ndim == 1:
            return 0
        most = 2 * limits.MAX_TRANSPORT_POINTS if self.grid is None else self.grid**2
        # The matrices are largest if half of the points are sources.
        return _plane_transport.BYTES_A_PAIR * min(points, most) ** 2 // 4


class Wasserstein2(Metric):
    """The same construction with W₂. It breaks the triangle inequality, so it is no true metric."""

    name = "wasserstein2"
    triangle_inequality = False
    _reads_cells = True

    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        return _transport.wasserstein2(mu, nu)


class Sobolev(Metric):
    """The H^(−s) norm of μ − ν, over all Fourier modes or over the first `modes`.

    Its square is the sum over k ≠ 0 of |c_k|² / (2π|k|)^(2s), with c_k the coefficients of μ − ν. In the
    plane k has two components, each up to `modes`, and s is 2 unless it is given.
    """

    name = "sobolev"
    dimensions = (1, 2)
    _reads_cells = True

    def __init__(self, s: float = _SMOOTHNESS, modes: int | None = None) -> None:
        self.s = s if isinstance(s, RingDefault) else checks.finite_number("s", s)
        self.modes = None if modes is None else checks.whole_number("modes", modes, 1, limits.MAX_CELLS)
        if not 0 <= self.s <= _MAX_SMOOTHNESS:
            raise InputError(f"s must lie between 0 and {_MAX_SMOOTHNESS}, not {self.s:g}.")
        if self.s <= 0.5 and modes is None:
            raise InputError(
                f"With s = {self.s:g} point masses are infinitely far apart. "
                "Choose s > 0.5 on the ring and s > 1 in the plane, or give modes."
            )

    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        return math.sqrt(self._square(mu, nu, with_mass=False))

    def _square(self, mu: SignedMeasure, nu: SignedMeasure, with_mass: bool) -> float:
        if mu.ndim == 1:
            return _fourier.squared_norm(mu, nu, self.s, self.modes, with_mass)
        s = value_in(self.s, 2)
        if self.modes is not None:
            checks.whole_number("modes", self.modes, 1, limits.MAX_PLANE_MODES)
        elif s <= 1:
            problem = f"With s = {s:g} point masses in the plane are infinitely far apart."
            raise InputError(f"{problem} Choose s > 1, or give modes.")
        return _plane_fourier.squared_norm(mu, nu, s, self.modes, with_mass)


class TwoSpecies(Sobolev, signs_apart=True):
    """The H^(−s) distance of ρ⁺ from ρ⁺ and of ρ⁻ from ρ⁻, their masses included.

    Its square is the sum over both signs and all k of |c_k|² / (2π max(|k|, 1))^(2s), with c_k the
    coefficients of the difference in that sign. `s` and `modes` are those of `sobolev`.
    """

    name = "two-species"

    def distance(self, mu: Species, nu: Species) -> float:  # type: ignore[override]
        return math.sqrt(sum(self._square(a, b, with_mass=True) for a, b in zip(mu, nu, strict=True)))


@hookimpl
def disloc_register_metrics(register: Register) -> None:
    register(Wasserstein)
    register(Wasserstein2)
    register(Sobolev)
    register(TwoSpecies)
