"""The paper's two continuum limits, and recombination at a finite rate, which lies between them."""

import math

import numpy as np

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.interfaces import PDEScheme
from disloc.interfaces.flow import Flow, Pair
from disloc.registry.hooks import Register, hookimpl
from disloc.state import Vector


class Conservation(PDEScheme):
    """Groma–Balogh: each sign is conserved, ∂t ρ± = ∓∂x(ρ± v)."""

    name = "conservation"
    dimensions = (1, 2)

    def fluxes(self, flow: Flow, h: float) -> Pair:
        return flow.upwind()


class Annihilation(Conservation):
    """Opposite signs cancel where they meet, ∂t κ = −∂x(|κ| v)."""

    name = "annihilation"

    def react(self, plus: Vector, minus: Vector, h: float) -> Pair:
        overlap = np.minimum(plus, minus)
        return plus - overlap, minus - overlap


class Recombination(Conservation):
    """Opposite signs cancel at a finite rate, ∂t ρ± = ∓div(ρ± v) − rate·ρ⁺ρ⁻, by default Langevin's 4π."""

    name = "recombination"

    def __init__(self, rate: float = 4 * math.pi) -> None:
        self.rate = checks.finite_number("rate", rate)
        if self.rate < 0:
            raise InputError(f"rate must not be negative, not {self.rate:g}.")

    def react(self, plus: Vector, minus: Vector, h: float) -> Pair:
        """The reaction's exact solution, so that no rate is too fast for a step."""
        # With d = |ρ⁺ − ρ⁻|, the fewer are divided by 1 + more·(exp(rate·h·d) − 1)/d. In place, for speed.
        exposure = min(self.rate * h, 1e40)
        fewer, more = np.minimum(plus, minus), np.maximum(plus, minus)
        exponent = more - fewer
        exponent *= exposure
        exponent.clip(1e-20, 100, out=exponent)
        more *= exposure
        more /= exponent
        more *= np.expm1(exponent, out=exponent)
        more += 1
        fewer -= np.divide(fewer, more, out=more)
        return np.subtract(plus, fewer, out=more), np.subtract(minus, fewer, out=fewer)


@hookimpl
def disloc_register_schemes(register: Register) -> None:
    register(Conservation)
    register(Annihilation)
    register(Recombination)
