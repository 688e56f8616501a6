"""What the masses on a PDE's grid add to the far part and to the near part of Ewald's splitting.

A grid has too many masses to take one by one, so they stay a square array. Here `points` has a row for x
and a row for y.
"""

import abc
import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from disloc.builtin._ewald import Split
from disloc.state import Vector
from disloc.state.measure import common_edges, density_between

_VALUES_AT_ONCE = 2**15  # so that the temporary arrays stay in the cache


class Grid(abc.ABC):
    """It keeps what depends on the grid alone, since a solution is compared with many samples."""

    def __init__(self, masses: Vector) -> None:
        self.masses, self.size = masses, len(masses)
        self._own_near_parts: dict[Split, float] = {}

    @functools.cached_property
    def _transform(self) -> NDArray[np.complex128]:
        return np.fft.fft2(self.masses)

    def coefficients(self, highest: int) -> NDArray[np.complex128]:
        """The Fourier coefficients, in the order of `fourier.transform`."""
        k = np.arange(-highest, highest + 1)
        factors = np.exp(-1j * np.pi * k / self.size) * self._form_factors(k)
        along_y = self._transform.take(k[highest:] % self.size, axis=1) * factors[highest:]
        coefficients: NDArray[np.complex128] = along_y.take(k % self.size, axis=0)
        coefficients *= factors[:, None]
        return coefficients

    def crowding(self, side: float) -> float:
        """A bound on the sum of the squared absolute masses in square boxes of this side."""
        return float((self.masses**2).sum() * max(side * self.size, 1) ** 2)

    def near_part(self, points: Vector, weights: Vector, split: Split) -> float:
        """The near part of the grid with itself, and with these points in both orders."""
        if split not in self._own_near_parts:
            self._own_near_parts[split] = self._near_part_with_itself(split)
        with_points = self._near_part_with_points(points, weights, split) if weights.size else 0.0
        return self._own_near_parts[split] + 2 * with_points

    def _surroundings(
        self, points: Vector, weights: Vector, cells: int
    ) -> Iterator[tuple[Vector, Vector, Vector]]:
        """For some points at a time: their weights, their offsets and the masses round them.

        An offset is counted in cells from the nearest corner of a cell. The masses are indexed [x, y, point],
        and reach `cells` cells to each side of that corner.
        """
        wrapped = np.pad(self.masses, cells, mode="wrap")
        along = np.arange(2 * cells)
        window = np.add.outer(along * len(wrapped), along)[:, :, None]
        at_once = _VALUES_AT_ONCE // window.size + 64
        for first in range(0, weights.size, at_once):
            part = slice(first, first + at_once)
            places = points[:, part] * self.size
            corners = np.rint(places).astype(np.intp)
            yield (
                weights[part],
                places - corners,
                wrapped.take(window + (corners[0] * len(wrapped) + corners[1])),
            )

    @abc.abstractmethod
    def _form_factors(self, k: NDArray[np.intp]) -> Vector:
        """The transform, along one axis, of a unit mass that is centred on 0."""

    @abc.abstractmethod
    def _near_part_with_itself(self, split: Split) -> float: ...

    @abc.abstractmethod
    def _near_part_with_points(self, points: Vector, weights: Vector, split: Split) -> float: ...


class Midpoints(Grid):
    """A point mass at the midpoint of each cell."""

    def _form_factors(self, k: NDArray[np.intp]) -> Vector:
        return np.ones(k.size)

    def _near_part_with_itself(self, split: Split) -> float:
        cells = int(split.reach * self.size)
        offsets = np.arange(-cells, cells + 1)
        products = np.fft.ifft2(np.abs(self._transform) ** 2).real[np.ix_(offsets, offsets)]
        values = split.kernel(np.add.outer(offsets**2, offsets**2) / self.size**2)
        return float((products * values).sum() * split.height)

    def _near_part_with_points(self, points: Vector, weights: Vector, split: Split) -> float:
        cells = math.ceil(split.reach * self.size)
        midpoints = np.arange(-cells, cells)[:, None] + 0.5
        total = 0.0
        for some_weights, offsets, masses in self._surroundings(points, weights, cells):
            along_x, along_y = ((midpoints - offsets[:, None]) / self.size) ** 2
            values = split.kernel(along_x[:, None] + along_y)
            total += (np.einsum("xyp,xyp->p", masses, values) * some_weights).sum()
        return total * split.height


class Cells(Grid):
    """A uniform density in each cell.

    A heat kernel is a product of one factor for each axis, and each factor has a closed form over a cell.
    What remains is the integral over the times below τ.
    """

    def _form_factors(self, k: NDArray[np.intp]) -> Vector:
        return np.sinc(k / self.size)

    def _near_part_with_itself(self, split: Split) -> float:
        return near_part_of_cells([self.masses], split)

    def _near_part_with_points(self, points: Vector, weights: Vector, split: Split) -> float:
        from scipy.special import erf

        times, factors = _quadrature(split)
        widths = 2 * np.sqrt(times) * self.size  # of the heat kernels, in cells
        spans = np.ceil(widths * math.sqrt(split.exponent) + 0.5).astype(int)
        widest, total = spans.max(), 0.0
        for some_weights, offsets, masses in self._surroundings(points, weights, widest):
            for width, span, factor in zip(widths, spans, factors, strict=True):
                # The outermost cells also take the kernel's tails, so a uniform density loses nothing.
                inner_edges = np.arange(1 - span, span)[:, None] - offsets[:, None]
                along_x, along_y = np.diff(erf(inner_edges / width), axis=1, prepend=-1, append=1)
                window = slice(widest - span, widest + span)
                rows = np.einsum("xyp,yp->xp", masses[window, window], along_y)
                total += factor * np.einsum("xp,xp,p", rows, along_x, some_weights)
        return total * self.size**2 / 4


def near_part_of_cells(grids: list[Vector], split: Split) -> float:
    """The near part of the sum of these masses, each spread over its cell. The grids may differ in size."""
    from scipy.sparse import csr_array
    from scipy.special import erfc

    edges = common_edges(*grids)
    density = np.sum([density_between(edges, masses) for masses in grids], axis=0)
    transposed = density.T.copy()
    gaps = np.abs((np.subtract.outer(edges, edges) + 0.5) % 1 - 0.5)
    total = 0.0
    for time, factor in zip(*_quadrature(split), strict=True):
        # `tails` is the second integral of the heat kernel along one axis, from the gap to infinity.
        is_close = gaps < 12 * math.sqrt(time)
        z = gaps[is_close] / (2 * math.sqrt(time))
        tails = np.zeros_like(gaps)
        tails[is_close] = math.sqrt(time) * (np.exp(-(z**2)) / math.sqrt(math.pi) - z * erfc(z))
        overlaps = csr_array(np.diag(np.diff(edges)) - np.diff(np.diff(tails, axis=0), axis=1))
        total += factor * np.einsum("xy,yx", overlaps @ density, overlaps @ transposed)
    return total


@functools.lru_cache(maxsize=64)
def _quadrature(split: Split) -> tuple[Vector, Vector]:
    """Times and factors for ∫ t^(s−1) f(t) dt / Γ(s) below τ, about as accurate as the split's cut-offs.

    It is Gauss's rule in the fourth root of t, because f changes quickly at short times.
    """
    from scipy.special import roots_jacobi

    count = 2 + math.ceil(split.exponent**2 / (12 * min(split.s, 2)))
    nodes, factors = roots_jacobi(count, 0, 4 * split.s - 1)
    total = split.tau**split.s / math.gamma(split.s + 1)
    return split.tau * ((nodes + 1) / 2) ** 4, factors * (total / factors.sum())
