"""Exact counts of the pairs of dislocations in each bin, and of the lattice's own offsets in it.

An offset is counted in sites. Each component is taken from −(K // 2) up to (K − 1) // 2, on K sites a side.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.spatial import KDTree

from disloc.state import Configuration, Geometry, Vector

_ROUNDING = 1e-14  # relative; an offset that lies on the edge of a bin must not fall to either side by chance
_PAIRS_AT_ONCE = 2**20
_PAIRS_A_SITE = 8  # that a tree counts in the time that the FFT takes for one site of the lattice
_MOST_SITES_FOR_FFT = 2**24


class Occupied(NamedTuple):
    """The sites that one sign occupies, each listed once, and the number of dislocations on each."""

    tree: KDTree
    counts: Vector


class Shells:
    """Bins of the distance. Each includes its lower edge, and not its upper one."""

    def __init__(self, lattice: Geometry, r_max: float, bins: int) -> None:
        self.lattice, self.reach = lattice, r_max
        self.centres = {"r": (np.arange(bins) + 0.5) * r_max / bins}
        edges = np.linspace(0, r_max, bins + 1) * lattice.size
        self._least_squares = np.ceil(edges**2 * (1 - _ROUNDING))
        self.offsets = np.diff([self._offsets_below(square) for square in self._least_squares])

    def _offsets_below(self, square: float) -> float:
        """It adds up the rows of a disc, and so costs K and not K²."""

        def in_a_row(room: Any) -> Any:
            return (2 * np.ceil(np.sqrt(room)) - 1).clip(0, self.lattice.size)

        rows = in_a_row(square)
        if self.lattice.ndim == 1:
            return float(rows)
        return float(in_a_row(square - (np.arange(rows) - rows // 2) ** 2).sum())

    def histogram(self, offsets: Any, weights: Vector) -> Vector:
        """`offsets` has an array for each axis, and they broadcast to the shape of `weights`."""
        index = self._least_squares.searchsorted(sum(along**2.0 for along in offsets), "right")
        return np.asarray(np.bincount(index.ravel(), weights.ravel(), self.offsets.size + 2)[1:-1], float)

    def pairs(self, first: Occupied, second: Occupied) -> Vector:
        # Squared distances are whole numbers, so none of them lies on one of these radii.
        radii, index = np.unique(np.sqrt(self._least_squares[1:] - 0.5), return_inverse=True)
        weights = first.counts, second.counts
        in_shells = first.tree.count_neighbors(second.tree, radii, weights=weights, cumulative=False)
        return np.diff(np.cumsum(in_shells)[index], prepend=0.0)


class Squares:
    """Bins of the offset (x, y), centred on the multiples of r_max / bins. An edge goes to the outer one."""

    def __init__(self, lattice: Geometry, r_max: float, bins: int) -> None:
        self.lattice, self.reach, self._bins = lattice, r_max * (1 + 0.5 / bins), bins
        along = np.arange(-bins, bins + 1) * r_max / bins
        self.centres = {"x": along.repeat(along.size), "y": np.tile(along, along.size)}
        self._edges = np.ceil((np.arange(bins + 1) + 0.5) * r_max / bins * lattice.size * (1 - _ROUNDING))
        in_strips = np.bincount(self._strip(_all_offsets(lattice.size)), minlength=along.size + 2)[1:-1]
        self.offsets = np.outer(in_strips, in_strips).ravel()

    def _strip(self, along: NDArray[Any]) -> NDArray[np.intp]:
        """The index along one axis. The first and the last strip hold what is out of reach."""
        return np.asarray(self._bins + 1 + np.sign(along) * self._edges.searchsorted(np.abs(along), "right"))

    def histogram(self, offsets: Any, weights: Vector) -> Vector:
        side = 2 * self._bins + 3
        index = self._strip(offsets[0]) * side + self._strip(offsets[1])
        counts = np.bincount(index.ravel(), weights.ravel(), side**2).reshape(side, side)
        return np.asarray(counts[1:-1, 1:-1].ravel(), float)

    def pairs(self, first: Occupied, second: Occupied) -> Vector:
        """It lists a limited number of pairs at a time, however crowded the dislocations are."""
        size, radius = self.lattice.size, self._edges[-1] - 0.5
        starts, ends = first.tree.data.astype(np.int64), second.tree.data.astype(np.int64)
        neighbours = second.tree.query_ball_point(starts, radius, p=np.inf, return_length=True)
        cuts = np.flatnonzero(np.diff(np.cumsum(neighbours) // _PAIRS_AT_ONCE)) + 1
        total = np.zeros(self.offsets.size)
        for part in np.split(np.arange(len(starts)), cuts):
            tree = KDTree(starts[part], boxsize=np.full(2, size))
            near = tree.sparse_distance_matrix(second.tree, radius, p=np.inf, output_type="ndarray")
            i, j = part[near["i"]], near["j"]
            offsets = [(ends[j, axis] - starts[i, axis] + size // 2) % size - size // 2 for axis in (0, 1)]
            total += self.histogram(offsets, first.counts[i] * second.counts[j])
        return total


def count_pairs(state: Configuration, bins: Shells | Squares) -> Vector:
    """The ordered pairs in each bin: a row for those of the same sign, and one for those of opposite sign."""
    lattice = bins.lattice
    plus, minus = (lattice.flatten(state.sites[state.signs == sign]) for sign in (1, -1))
    pairs_in_reach = len(state) ** 2 * min(2 * bins.reach, 1) ** lattice.ndim
    is_dense = lattice.site_count <= min(pairs_in_reach / _PAIRS_A_SITE, _MOST_SITES_FOR_FFT)
    same, opposite = (_by_fft if is_dense else _by_trees)(plus, minus, bins)
    with_itself = bins.histogram(np.zeros((lattice.ndim, 1), int), np.array([len(state)], float))
    return np.stack((same - with_itself, opposite))


def _by_trees(plus: NDArray[Any], minus: NDArray[Any], bins: Shells | Squares) -> Vector:
    lattice, occupied = bins.lattice, []
    for sites, counts in (np.unique(part, return_counts=True) for part in (plus, minus) if part.size):
        points = lattice.unflatten(sites).reshape(-1, lattice.ndim)
        tree = KDTree(points, boxsize=np.full(lattice.ndim, lattice.size))
        occupied.append(Occupied(tree, counts.astype(float)))
    pairs = np.zeros((2, bins.offsets.size))
    for first in occupied:
        for second in occupied:
            pairs[0 if first is second else 1] += bins.pairs(first, second)
    return pairs


def _by_fft(plus: NDArray[Any], minus: NDArray[Any], bins: Shells | Squares) -> Vector:
    """The pairs at each offset are a correlation of the occupation numbers. Rounding makes it exact."""
    shape, count = bins.lattice.shape, bins.lattice.site_count
    p, m = (fft.rfftn(np.bincount(sites, minlength=count).reshape(shape)) for sites in (plus, minus))
    along = _all_offsets(bins.lattice.size)
    offsets = np.ix_(*[along[np.abs(along) <= bins.reach * bins.lattice.size + 1]] * len(shape))
    spectra = np.abs(p) ** 2 + np.abs(m) ** 2, 2 * (p * m.conj()).real
    del p, m
    return np.stack([bins.histogram(offsets, np.rint(fft.irfftn(one, shape)[offsets])) for one in spectra])


def _all_offsets(size: int) -> NDArray[np.intp]:
    return np.arange(size) - size // 2
