"""Negative Sobolev norms of point masses with no net mass."""

import math

import numpy as np

from disloc.state import SignedMeasure, Vector

_NEGLIGIBLE_EXPONENT = 40.0  # exp(-40) is below the rounding of a double
_CHUNK_VALUES = 2**18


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
    """The sum over all modes, for s > 1/2 and sorted points, by Ewald's splitting.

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
        near += 2 * (products * _exponential_integral(s + 0.5, scaled_gaps[close])).sum()
    return max(float(far + near * tau ** (s - 0.5) / (math.sqrt(4 * math.pi) * math.gamma(s))), 0.0)


def _frequencies(modes: int) -> Vector:
    return 2 * np.pi * np.arange(1.0, modes + 1)


def _exponential_integral(order: float, z: Vector) -> Vector:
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
