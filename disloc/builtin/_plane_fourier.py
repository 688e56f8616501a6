"""Negative Sobolev norms of point masses on the torus, with no net mass.

The sum over all modes is split as on the circle: few modes, and near pairs. The midpoints of a PDE's cells
are too many to take one by one, so the points that lie on a lattice go through the FFT for both parts.
"""

import math

import numpy as np
from numpy.typing import NDArray

from disloc.builtin._fourier import exponential_integral
from disloc.state import Vector

_NEGLIGIBLE_EXPONENT = 20.0  # leaves about nine digits
_LEAST_ON_A_LATTICE = 1000
_POINTS_AT_ONCE = 2048


def squared_norm(points: Vector, weights: Vector, s: float, modes: int | None, lattice: int) -> float:
    """Over the modes up to `modes` along each axis, or all. Many points may be multiples of 1/`lattice`."""
    sites = np.rint(points * lattice)
    is_on = np.abs(points * lattice - sites).max(axis=1) < 1e-12
    is_on &= np.count_nonzero(is_on) >= _LEAST_ON_A_LATTICE
    spectrum = None
    if is_on.any():
        masses = np.zeros((lattice, lattice))
        np.add.at(masses, tuple(sites[is_on].astype(int).T % lattice), weights[is_on])
        spectrum = np.fft.fft2(masses)
    # This many modes balance their cost with that of the near pairs.
    highest = modes or max(round(10 * weights.size**0.25), 32)
    kx, ky = np.arange(-highest, highest + 1), np.arange(highest + 1)
    coefficients = _coefficients(points[~is_on], weights[~is_on], kx, ky)
    if spectrum is not None:
        coefficients += spectrum[np.ix_(kx % lattice, ky % lattice)]
    squares = (2 * np.pi) ** 2 * np.add.outer(kx**2, ky**2)
    # A mode that is absent but for the round-off of its phases would outweigh the true higher ones.
    present = (np.abs(coefficients) > np.finfo(float).eps * np.sqrt(squares) * np.abs(weights).sum()) & (
        squares > 0
    )
    energies = (np.abs(coefficients) ** 2 * np.where(ky, 2, 1))[present] * squares[present] ** -s
    if modes:
        return float(energies.sum())
    from scipy.special import gammaincc

    tau = _NEGLIGIBLE_EXPONENT / (2 * np.pi * highest) ** 2
    near = _pairs_off_lattice(points, weights, ~is_on, s, tau)
    if spectrum is not None:
        near += _pairs_on_lattice(spectrum, s, tau)
    far = energies @ gammaincc(s, tau * squares[present])
    return max(float(far + near * tau ** (s - 1) / (4 * math.pi * math.gamma(s))), 0.0)


def _coefficients(
    points: Vector, weights: Vector, kx: NDArray[np.intp], ky: NDArray[np.intp]
) -> NDArray[np.complex128]:
    total = np.zeros((kx.size, ky.size), complex)
    for first in range(0, weights.size, _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        along_x, along_y = (np.exp(-2j * np.pi * np.outer(ky, along)) for along in points[part].T)
        total += np.concatenate((along_x[:0:-1].conj(), along_x)) @ (along_y * weights[part]).T
    return total


def _heat(squared_distances: Vector, s: float, tau: float) -> Vector:
    """∫ u^(s−2) exp(−r²/4τu) du over (0, 1): the heat kernel's times below τ."""
    values = np.full(squared_distances.shape, 1 / (s - 1))
    apart = squared_distances > 0
    values[apart] = exponential_integral(s, squared_distances[apart] / (4 * tau))
    return values


def _pairs_off_lattice(
    points: Vector, weights: Vector, is_off: NDArray[np.bool_], s: float, tau: float
) -> float:
    """Σ w w' heat over the ordered pairs of which at least one is off the lattice."""
    from scipy.spatial import KDTree

    if not is_off.any():
        return 0.0
    everything = KDTree(points, boxsize=[1, 1], balanced_tree=False, compact_nodes=False)
    total, reach, partners = 0.0, math.sqrt(4 * tau * _NEGLIGIBLE_EXPONENT), weights * np.where(is_off, 1, 2)
    for part in np.array_split(np.flatnonzero(is_off), -(-np.count_nonzero(is_off) // _POINTS_AT_ONCE)):
        pairs = KDTree(points[part], boxsize=[1, 1]).sparse_distance_matrix(
            everything, reach, output_type="ndarray"
        )
        total += (weights[part][pairs["i"]] * partners[pairs["j"]]) @ _heat(pairs["v"] ** 2, s, tau)
    return float(total)


def _pairs_on_lattice(spectrum: NDArray[np.complex128], s: float, tau: float) -> float:
    size = len(spectrum)
    reach = int(size * math.sqrt(4 * tau * _NEGLIGIBLE_EXPONENT))
    offsets = np.arange(-reach, reach + 1)
    products = np.fft.irfft2(np.abs(spectrum[:, : size // 2 + 1]) ** 2)[np.ix_(offsets, offsets)]
    return float((products * _heat(np.add.outer(offsets**2, offsets**2) / size**2, s, tau)).sum())
