"""The paper's three distances between signed measures on the circle."""

import math

import numpy as np

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.builtin import _fourier, _transport
from disloc.interfaces import Metric
from disloc.registry.hooks import Register, hookimpl
from disloc.state.measure import SignedMeasure, cumulative_difference, joined

# (2π)^(-2s), the weight of the first mode, must stay far from underflow.
_MAX_SMOOTHNESS = 20


class Wasserstein(Metric):
    """The signed 1-Wasserstein distance W₁([μ]₊ + [ν]₋, [μ]₋ + [ν]₊) on the circle."""

    name = "wasserstein"

    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        levels, lengths = cumulative_difference(mu, nu)
        if not levels.size:
            return 0.0
        order = levels.argsort(kind="stable")
        median = levels[order[lengths[order].cumsum().searchsorted(0.5)]]
        return float((np.abs(levels - median) * lengths).sum())


class Wasserstein2(Metric):
    """The same construction with W₂. It breaks the triangle inequality, so it is no true metric."""

    name = "wasserstein2"
    triangle_inequality = False

    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        positions, weights = joined(_transport.merged(mu), _transport.merged(nu))
        sources, sinks = weights > 0, weights < 0
        if not (sources.any() and sinks.any()):
            return 0.0
        cost = _transport.quadratic_cost(
            _transport.Quantiles(positions[sources], weights[sources]),
            _transport.Quantiles(positions[sinks], -weights[sinks]),
        )
        return math.sqrt(cost * weights[sources].sum())


class Sobolev(Metric):
    """The H^(−s) norm of μ − ν, over all Fourier modes or over the first `modes`.

    Its square is the sum over k ≠ 0 of |c_k|² / (2π|k|)^(2s), with c_k the coefficients of μ − ν.
    """

    name = "sobolev"

    def __init__(self, s: float = 1.0, modes: int | None = None) -> None:
        self.s = checks.finite_number("s", s)
        self.modes = None if modes is None else checks.whole_number("modes", modes, 1, limits.MAX_CELLS)
        if not 0 <= self.s <= _MAX_SMOOTHNESS:
            raise InputError(f"s must lie between 0 and {_MAX_SMOOTHNESS}, not {self.s:g}.")
        if self.s <= 0.5 and modes is None:
            raise InputError(
                f"With s = {self.s:g} point masses are infinitely far apart. Choose s > 0.5, or give modes."
            )

    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        if self.s == 1 and self.modes is None:
            levels, lengths = cumulative_difference(mu, nu)
            return math.sqrt(((levels - (levels * lengths).sum()) ** 2 * lengths).sum())
        difference = _transport.merged(SignedMeasure(*joined(mu, nu)))
        if self.modes is None:
            return math.sqrt(_fourier.squared_norm(difference, self.s))
        return math.sqrt(_fourier.mode_energies(difference, self.s, self.modes).sum())


@hookimpl
def disloc_register_metrics(register: Register) -> None:
    register(Wasserstein)
    register(Wasserstein2)
    register(Sobolev)
