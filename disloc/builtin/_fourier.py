"""Negative Sobolev norms of μ − ν on the circle."""

import math

import numpy as np
from numpy.typing import NDArray

from disloc.builtin._transport import merged
from disloc.state import SignedMeasure, Vector
from disloc.state.measure import Pieces, cumulative_difference, difference_in_pieces, joined

_NEGLIGIBLE_EXPONENT = 40.0  # exp(-40) is below the rounding of a double
_CHUNK_VALUES = 2**18
_LEAST_PIECES = 32  # on longer pieces the terms of a polynomial would cancel
_LEAST_SHARE = 1e-9  # of the longest wave's possible size; a smaller norm is lost in that wave's round-off


def squared_norm(mu: SignedMeasure, nu: SignedMeasure, s: float, modes: int | None, with_mass: bool) -> float:
    """The sum over the modes up to `modes`, or over all modes, which needs s > 1/2.

    With `with_mass` the mode 0 counts as much as a longest wave. Without it the net masses must be equal.
    """
    excess = mu.net_mass - nu.net_mass if with_mass else 0.0
    of_mass: float = excess**2 * (2 * math.pi) ** (-2 * s)
    if modes is not None:
        return of_mass + float(_mode_energies(mu, nu, s, modes).sum())
    if s == 1 and not (excess or mu._cell_width or nu._cell_width):
        levels, lengths = cumulative_difference(mu, nu)
        return float(((levels - (levels * lengths).sum()) ** 2 * lengths).sum())
    pieces = difference_in_pieces(mu, nu)
    value = _closed_form(pieces, int(s)) if s == int(s) else None
    return of_mass + (_ewald_sum(mu, nu, pieces, s) if value is None else value)


def _mode_energies(mu: SignedMeasure, nu: SignedMeasure, s: float, modes: int) -> Vector:
    """What the modes ±k add to the squared H^(−s) norm, for k = 1..modes."""
    if mu._cell_width == nu._cell_width:  # then the weights can cancel before they are transformed
        gap = merged(SignedMeasure(*joined(mu, nu)))
        coefficients, mass = _coefficients(gap, mu._cell_width, modes), np.abs(gap.weights).sum()
    else:
        coefficients = _coefficients(mu, mu._cell_width, modes) - _coefficients(nu, nu._cell_width, modes)
        mass = np.abs(mu.weights).sum() + np.abs(nu.weights).sum()
    sizes = np.abs(coefficients)
    # A long wave that is only round-off would outweigh the true short ones, so it is dropped.
    rounding = np.finfo(float).eps * _frequencies(modes) * mass
    power = np.where(sizes > rounding, sizes, 0) ** 2
    energies: Vector = 2 * power * _frequencies(modes) ** (-2 * s)
    return energies


def _coefficients(measure: SignedMeasure, width: float, modes: int) -> NDArray[np.complex128]:
    """The Fourier coefficients for k = 1..modes, with each mass spread over this width."""
    # With k = side·a + b, all coefficients come from one matrix product and 2·side waves a point.
    side = math.isqrt(modes) + 1
    phases = -2j * np.pi * np.arange(side)[:, None]
    coefficients = np.zeros((side, side), complex)
    chunk = _CHUNK_VALUES // side
    for first in range(0, measure.weights.size, chunk):
        x, weights = measure.positions[first : first + chunk], measure.weights[first : first + chunk]
        coefficients += (np.exp(side * phases * x) * weights) @ np.exp(phases * x).T
    return np.asarray(coefficients.ravel()[1 : modes + 1] * np.sinc(np.arange(1, modes + 1) * width))


def _closed_form(pieces: Pieces, s: int) -> float | None:
    """∫ F², with F the s-th periodic antiderivative, which is a polynomial on each piece.

    None if the long waves cancel so well that their round-off would outweigh the short ones.
    """
    cuts = np.arange(_LEAST_PIECES) / _LEAST_PIECES
    places = pieces.starts.searchsorted(cuts)
    lengths = np.diff(np.insert(pieces.starts, places, cuts), append=1.0)
    densities = np.insert(pieces.densities, places, np.append(0.0, pieces.densities)[places])
    rises = densities * lengths
    at_end = (np.insert(pieces.weights, places, 0.0) + rises).cumsum()
    levels, net_mass = at_end - rises, at_end[-1]
    phase = 2 * np.pi * lengths.max()  # on short pieces, high powers are far below rounding
    terms = next((j for j in range(2, s + 1) if phase**j / math.factorial(j) < 1e-19), s + 1)
    powers = np.ones((terms + 1, lengths.size))  # row j is length^j / j!
    for j in range(1, terms + 1):
        np.multiply(powers[j - 1], lengths / j, out=powers[j])

    taylor = np.zeros((s + 1, lengths.size))  # row j is the j-th derivative of F at each piece's left end
    taylor[s] = densities - net_mass  # the net mass is the mode 0, which is left out
    taylor[s - 1] = levels - net_mass * (lengths.cumsum() - lengths)
    for j in reversed(range(s)):
        rows = taylor[j : j + terms]
        if j < s - 1:
            rows[0, 1:] = np.einsum("ji,ji->i", rows[1:], powers[1 : len(rows)])[:-1].cumsum()
        rows[0] -= np.einsum("ji,ji->j", rows, powers[1 : len(rows) + 1]).sum()

    longest_wave_bound = ((np.abs(taylor[s - 1]) + np.abs(rises)) * lengths).sum() * (2 * np.pi) ** (1 - s)
    rows *= powers[:-1]
    hilbert = 1 / (np.add.outer(np.arange(terms), np.arange(terms)) + 1)
    value = float((np.einsum("ji,ji->i", rows, hilbert @ rows) * lengths).sum())
    return value if value >= (_LEAST_SHARE * longest_wave_bound) ** 2 else None


def _ewald_sum(mu: SignedMeasure, nu: SignedMeasure, pieces: Pieces, s: float) -> float:
    """Ewald's splitting, for any s.

    Γ(s) ω^(−2s) = ∫ t^(s−1) exp(−tω²) dt. The times above τ need few modes. Those below are a narrow heat
    kernel, which needs only near pairs. Both tails are cut where they are below rounding.
    """
    from scipy.special import gammaincc

    x, weights = pieces.starts, pieces.weights
    modes = max(x.size, 64)
    frequencies = _frequencies(modes)
    tau = _NEGLIGIBLE_EXPONENT / frequencies[-1] ** 2
    far = (_mode_energies(mu, nu, s, modes) * gammaincc(s, tau * frequencies**2)).sum()

    near = (weights**2).sum() / (s - 0.5)
    for offset in range(1, x.size):
        scaled_gaps = ((np.roll(x, -offset) - x) % 1) ** 2 / (4 * tau)
        close = scaled_gaps < _NEGLIGIBLE_EXPONENT
        if not close.any():
            break
        products = (weights * np.roll(weights, -offset))[close]
        near += 2 * (products * exponential_integral(s + 0.5, scaled_gaps[close])).sum()
    if pieces.densities.any():
        near += _near_terms_of_cells(pieces, s, tau)
    near -= (mu.net_mass - nu.net_mass) ** 2 * math.sqrt(4 * math.pi * tau) / s  # the mode 0 is left out
    return max(float(far + near * tau ** (s - 0.5) / (math.sqrt(4 * math.pi) * math.gamma(s))), 0.0)


def _near_terms_of_cells(pieces: Pieces, s: float, tau: float) -> float:
    """What the density adds to the near pairs, whose kernel at a distance r is E_(s+1/2)(r²/4τ).

    Integration by parts turns the density into its steps. A step meets a point mass through the integral of
    the kernel from r on, and meets another step through the second such integral.
    """
    from scipy.special import erfc

    x, weights, densities = pieces
    steps = densities - np.roll(densities, 1)
    whole = math.sqrt(4 * math.pi * tau) / s  # the integral of the kernel over the line
    total = whole * (densities**2 * pieces.lengths + weights * (2 * densities - steps)).sum()
    total -= 2 * tau / (s + 0.5) * (steps**2).sum()
    for offset in range(1, x.size):
        gaps = (np.roll(x, -offset) - x) % 1
        left = np.flatnonzero(gaps**2 < 4 * tau * _NEGLIGIBLE_EXPONENT)
        if not left.size:
            break
        right, r = (left + offset) % x.size, gaps[left]
        z = r**2 / (4 * tau)
        once = whole * erfc(np.sqrt(z)) / 2 - r * exponential_integral(s + 0.5, z) / (2 * s)
        twice = 2 * tau * exponential_integral(s + 1.5, z) - r * once
        total += 2 * ((weights[left] * steps[right] - weights[right] * steps[left]) * once).sum()
        total -= 2 * (steps[left] * steps[right] * twice).sum()
    return float(total)


def _frequencies(modes: int) -> Vector:
    return 2 * np.pi * np.arange(1.0, modes + 1)


def exponential_integral(order: float, z: Vector) -> Vector:
    """E_order(z). SciPy has whole orders only, so this recurs upward from an order in (0, 1]."""
    from scipy.special import exp1, gammaincc

    z = np.maximum(z, 1e-300)
    order = round(order, 9)  # the recurrence would divide by a start that is 0 but for rounding
    raises = math.ceil(order) - 1
    start = order - raises
    value = exp1(z) if start == 1 else z ** (start - 1) * math.gamma(1 - start) * gammaincc(1 - start, z)
    for step in range(raises):
        value = (np.exp(-z) - z * value) / (start + step)
    return np.asarray(value, dtype=np.float64)
