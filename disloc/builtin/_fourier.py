"""Negative Sobolev norms of point masses with no net mass."""

import math

import numpy as np

from disloc.state import SignedMeasure, Vector

_NEGLIGIBLE_EXPONENT = 40.0  # exp(-40) is below the rounding of a double
_CHUNK_VALUES = 2**18
_PIECES = 32  # on longer pieces the terms of a polynomial would cancel
_LEAST_SHARE = 1e-9


def mode_energies(measure: SignedMeasure, s: float, modes: int) -> Vector:
    """What the modes ±k add to the squared H^(−s) norm, for k = 1..modes."""
    # With k = side·a + b, all coefficients come from one matrix product and 2·side waves a point.
    side = math.isqrt(modes) + 1
    phases = -2j * np.pi * np.arange(side)[:, None]
    coefficients = np.zeros((side, side), complex)
    chunk = _CHUNK_VALUES // side
    for first in range(0, measure.weights.size, chunk):
        x, weights = measure.positions[first : first + chunk], measure.weights[first : first + chunk]
        coefficients += (np.exp(side * phases * x) * weights) @ np.exp(phases * x).T
    sizes = np.abs(coefficients.ravel()[1 : modes + 1])
    # A mode that is absent but for the round-off of its phases would outweigh the true higher ones.
    rounding = np.finfo(float).eps * _frequencies(modes) * np.abs(measure.weights).sum()
    power = np.where(sizes > rounding, sizes, 0) ** 2
    energies: Vector = 2 * power * _frequencies(modes) ** (-2 * s)
    return energies


def squared_norm(measure: SignedMeasure, s: float) -> float:
    """The sum over all modes, for s > 1/2 and sorted points."""
    value = _closed_form(measure, int(s)) if s == int(s) else None
    return _ewald_sum(measure, s) if value is None else value


def _closed_form(measure: SignedMeasure, s: int) -> float | None:
    """∫ F², with F the s-th periodic antiderivative, which is a polynomial between two points.

    None if the long waves cancel so well that their round-off would outweigh the short ones.
    """
    cuts = np.arange(_PIECES) / _PIECES
    places = measure.positions.searchsorted(cuts)
    lengths = np.diff(np.insert(measure.positions, places, cuts), append=1.0)
    levels = np.insert(measure.weights, places, 0.0).cumsum()
    phase = 2 * np.pi * lengths.max()  # on short pieces, high powers are far below rounding
    terms = next((j for j in range(2, s + 1) if phase**j / math.factorial(j) < 1e-19), s + 1)
    powers = np.ones((terms + 1, lengths.size))  # row j is length^j / j!
    for j in range(1, terms + 1):
        np.multiply(powers[j - 1], lengths / j, out=powers[j])

    taylor = np.zeros((s + 1, lengths.size))  # row j is the j-th derivative of F at each piece's left end
    taylor[s] = -levels[-1]  # leaves out the mode 0, which round-off may hold
    taylor[s - 1] = levels - levels[-1] * (lengths.cumsum() - lengths)
    for j in reversed(range(s)):
        rows = taylor[j : j + terms]
        if j < s - 1:
            rows[0, 1:] = np.einsum("ji,ji->i", rows[1:], powers[1 : len(rows)])[:-1].cumsum()
        rows[0] -= np.einsum("ji,ji->j", rows, powers[1 : len(rows) + 1]).sum()

    longest_wave = (np.abs(taylor[s - 1]) * lengths).sum() * (2 * np.pi) ** (1 - s)  # a bound on it
    rows *= powers[:-1]
    hilbert = 1 / (np.add.outer(np.arange(terms), np.arange(terms)) + 1)
    value = float((np.einsum("ji,ji->i", rows, hilbert @ rows) * lengths).sum())
    return value if value >= (_LEAST_SHARE * longest_wave) ** 2 else None


def _ewald_sum(measure: SignedMeasure, s: float) -> float:
    """Ewald's splitting, for any s.

    Γ(s) ω^(−2s) = ∫ t^(s−1) exp(−tω²) dt. The times above τ need few modes. Those below are a narrow heat
    kernel, which needs only near pairs. Both tails are cut where they are below rounding.
    """
    from scipy.special import gammaincc

    x, weights = measure.positions, measure.weights
    modes = max(x.size, 64)
    frequencies = _frequencies(modes)
    tau = _NEGLIGIBLE_EXPONENT / frequencies[-1] ** 2
    far = (mode_energies(measure, s, modes) * gammaincc(s, tau * frequencies**2)).sum()

    near = (weights**2).sum() / (s - 0.5)
    for offset in range(1, x.size):
        scaled_gaps = ((np.roll(x, -offset) - x) % 1) ** 2 / (4 * tau)
        close = scaled_gaps < _NEGLIGIBLE_EXPONENT
        if not close.any():
            break
        products = (weights * np.roll(weights, -offset))[close]
        near += 2 * (products * exponential_integral(s + 0.5, scaled_gaps[close])).sum()
    return max(float(far + near * tau ** (s - 0.5) / (math.sqrt(4 * math.pi) * math.gamma(s))), 0.0)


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
