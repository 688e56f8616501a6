"""Negative Sobolev norms of point masses on the torus, with no net mass.

The sum over all modes is split as on the circle: few modes, and near pairs. The midpoints of a PDE's cells
are too many to take one by one, so the points that lie on a lattice are kept as a square array.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.builtin._fourier import exponential_integral
from disloc.state import SignedMeasure, Vector
from disloc.state.measure import POSITION_ROUNDING, difference, merged

_NEGLIGIBLE_EXPONENT = 20.0  # leaves about eight digits
_LEAST_ON_A_LATTICE = 1000
_POINTS_AT_ONCE = 512
_PAIRS_AT_ONCE = 2**14  # so that the temporary arrays stay in the cache
_LOG_RANGE, _LOG_STEP = (-12.0, 3.5), 2.0**-10  # of the table of E_s


class _Masses(NamedTuple):
    lattice: Vector
    """The mass at the point (i, j)/N, by [i, j]. N may be 0."""
    points: Vector
    """The loose points, which lie off that lattice."""
    weights: Vector


def squared_norm(mu: SignedMeasure, nu: SignedMeasure, s: float, modes: int | None) -> float:
    """Of μ − ν, over the modes up to `modes` along each axis, or over all."""
    masses = _split(mu, nu)
    if not (masses.weights.size or masses.lattice.any()):
        return 0.0
    # This many modes balance their cost with that of the near pairs.
    highest = modes or round(10 * (masses.lattice.size + 6 * masses.weights.size + 100) ** 0.25)
    squares, power = _spectrum(masses, highest)
    if modes:
        return float(power @ squares**-s)
    # If the long waves cancel, the short ones are all there is, and the near pairs give them few digits.
    while 2 * highest <= limits.MAX_PLANE_MODES and not (squares <= (np.pi * highest) ** 2).any():
        highest *= 2
        squares, power = _spectrum(masses, highest)
    from scipy.special import gammaincc

    tau = _NEGLIGIBLE_EXPONENT / (2 * np.pi * highest) ** 2
    far = power @ (squares**-s * gammaincc(s, tau * squares))
    reach = math.sqrt(4 * tau * _NEGLIGIBLE_EXPONENT)
    near = sum(
        np.vdot(products, _heat(squared_distances * (0.25 / tau), s))
        for pairs in (_loose_pairs, _mixed_pairs, _lattice_pairs)
        for products, squared_distances in pairs(masses, reach)
    )
    return max(float(far + near * tau ** (s - 1) / (4 * math.pi * math.gamma(s))), 0.0)


def _split(mu: SignedMeasure, nu: SignedMeasure) -> _Masses:
    """μ − ν, shifted so that the larger measure, if it is a PDE's, has a point at the origin."""
    points, weights = difference(mu, nu)
    larger = max(mu, nu, key=lambda measure: measure.weights.size)
    if (size := math.isqrt(larger.weights.size)) ** 2 >= _LEAST_ON_A_LATTICE:
        points = SignedMeasure(points - larger.positions[0], weights).positions
        is_loose = _is_off_lattice(points, size)
        # The midpoints of half as many cells, or of cells moved by half, lie on a lattice twice as fine.
        if np.count_nonzero(~_is_off_lattice(points[is_loose], 2 * size)) > size**2 / 8:
            size, is_loose = 2 * size, _is_off_lattice(points, 2 * size)
        if np.count_nonzero(~is_loose) >= size**2 / 4:
            cells = np.ravel_multi_index(
                tuple(np.rint(points.T * size).astype(np.intp)), (size, size), "wrap"
            )
            lattice = np.bincount(cells, np.where(is_loose, 0, weights), size**2).astype(float)
            return _Masses(lattice.reshape(size, size), *merged(points[is_loose], weights[is_loose]))
    return _Masses(np.zeros((0, 0)), *merged(points, weights))


def _is_off_lattice(points: Vector, size: int) -> NDArray[np.bool_]:
    x, y = (np.abs(points - np.rint(points * size) / size) > POSITION_ROUNDING).T
    return np.asarray(x | y)


def _spectrum(masses: _Masses, highest: int) -> tuple[Vector, Vector]:
    """|2πk|² and the sum of |c_k|² over the signs of k's components, for the modes that are present."""
    size = len(masses.lattice)
    waves = _waves(np.arange(size) / size, highest)
    sums = waves.T @ masses.lattice @ waves
    for part in _parts(masses.weights.size, 4 * _POINTS_AT_ONCE):
        along_x, along_y = (_waves(along, highest) for along in masses.points[part].T)
        along_y *= masses.weights[part, None]
        sums += along_x.T @ along_y
    sums *= sums
    k = np.arange(highest + 1)
    signs = np.where(k, 2, 1)
    power = (sums[::2, ::2] + sums[::2, 1::2] + sums[1::2, ::2] + sums[1::2, 1::2]) * np.outer(signs, signs)
    squares = (2 * np.pi) ** 2 * np.add.outer(k**2, k**2)
    # A mode that is absent but for the round-off of its phases would outweigh the true higher ones.
    rounding = np.finfo(float).eps * (np.abs(masses.lattice).sum() + np.abs(masses.weights).sum())
    present = (power > 4 * rounding**2 * squares) & (squares > 0)
    return squares[present], power[present]


def _waves(x: Vector, highest: int) -> Vector:
    """A row for each x, with cos 2πkx and sin 2πkx side by side for k from 0 to `highest`."""
    side = math.isqrt(highest) + 1  # with k = side·a + b, few exponentials give all
    phases = 2j * np.pi * np.outer(x, np.arange(side))
    products = np.exp(side * phases)[:, :, None] * np.exp(phases)[:, None]
    return np.asarray(products.reshape(x.size, side**2).view(float)[:, : 2 * highest + 2])


# Each of the next three yields products of weights and squared distances, for the ordered pairs in reach.


def _loose_pairs(masses: _Masses, reach: float) -> Iterator[tuple[Vector, Vector]]:
    from scipy.spatial import KDTree

    _, points, weights = masses
    everything = KDTree(points, boxsize=np.ones(2))
    for part in _parts(weights.size, _POINTS_AT_ONCE):
        some = KDTree(points[part], boxsize=np.ones(2))
        pairs = some.sparse_distance_matrix(everything, reach, output_type="ndarray")
        yield weights[part][pairs["i"]] * weights[pairs["j"]], pairs["v"] ** 2


def _mixed_pairs(masses: _Masses, reach: float) -> Iterator[tuple[Vector, Vector]]:
    if not (size := len(masses.lattice)):
        return
    cells = math.ceil(reach * size)
    offsets = np.arange(1 - cells, cells + 1)
    wrapped = np.pad(masses.lattice, (cells - 1, cells), mode="wrap")
    windows = np.lib.stride_tricks.sliding_window_view(wrapped, (offsets.size, offsets.size))
    for part in _parts(masses.weights.size, _PAIRS_AT_ONCE // offsets.size**2 + 1):
        corners, within = np.divmod(masses.points[part].T * size, 1)
        along_x, along_y = ((offsets - within[..., None]) / size) ** 2
        around = windows[tuple(corners.astype(np.intp) % size)]
        around *= 2 * masses.weights[part, None, None]
        yield around, along_x[:, :, None] + along_y[:, None]


def _lattice_pairs(masses: _Masses, reach: float) -> Iterator[tuple[Vector, Vector]]:
    import scipy.fft

    if size := len(masses.lattice):
        offsets = np.arange(-int(reach * size), int(reach * size) + 1)
        products = scipy.fft.irfft2(np.abs(scipy.fft.rfft2(masses.lattice)) ** 2, (size, size))
        yield products[np.ix_(offsets, offsets)], np.add.outer(offsets**2, offsets**2) / size**2


def _parts(count: int, length: int) -> Iterator[slice]:
    return (slice(first, first + length) for first in range(0, count, length))


def _heat(z: Vector, s: float) -> Vector:
    """E_s(z) = ∫ u^(s−2) exp(−z/u) du over (0, 1). At z = r²/4τ it sums the heat kernel's times below τ."""
    (low, high), (value, slope, bend) = _LOG_RANGE, _heat_table(s)
    place = np.log(z.clip(math.exp(low), math.exp(high)))
    place *= 1 / _LOG_STEP
    nearest = np.rint(place)
    place -= nearest
    index = nearest.astype(np.intp)
    index -= round(low / _LOG_STEP)
    values: Vector = bend[index]
    for coefficient in slope, value:
        values *= place
        values += coefficient[index]
    if (is_tiny := z < math.exp(low)).any():
        values[is_tiny] = np.where(z[is_tiny] > 0, exponential_integral(s, z[is_tiny]), 1 / (s - 1))
    return values


@functools.lru_cache(maxsize=8)
def _heat_table(s: float) -> tuple[Vector, Vector, Vector]:
    """Parabolas in ln z, in which E_s is smooth."""
    low, high = _LOG_RANGE
    values = exponential_integral(s, np.exp(np.arange(low - _LOG_STEP, high + 2 * _LOG_STEP, _LOG_STEP)))
    return values[1:-1], (values[2:] - values[:-2]) / 2, np.diff(values, 2) / 2
