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
        fewer, more = np.minimum(plus, minus), np.maximum(plus, minus)
        exponent = np.clip(self.rate * h * (more - fewer), 1e-300, 600)
        lost = fewer - fewer / (1 + more * min(self.rate * h, 1e40) * (np.expm1(exponent) / exponent))
        return plus - lost, minus - lost


@hookimpl
def disloc_register_schemes(register: Register) -> None:
    register(Conservation)
    register(Annihilation)
    register(Recombination)
